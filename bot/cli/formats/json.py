"""The report as JSON. Keys may be added, never removed."""

from __future__ import annotations

import json

from checks.core.report import FileReport, Finding, Report


def render(report: Report) -> str:
    document = {
        "files": [_file(file) for file in report.files if file.is_judged],
        "findings": [_finding(finding) for finding in report.findings],
        "accepted": [_finding(finding) | {"reason": reason} for finding, reason in report.accepted],
    }
    # One entry a line is easy to read and to grep, and `indent` would switch the fast encoder off.
    lists = (
        f'  "{key}": [' + ",".join(f"\n    {json.dumps(entry)}" for entry in entries) + ("\n  ]" if entries else "]")
        for key, entries in document.items()
    )
    return "{\n" + ",\n".join(lists) + "\n}\n"


def _file(file: FileReport) -> dict[str, object]:
    return {
        "path": file.path,
        "dialect": file.target.dialect,
        "server_version": file.target.version_text,
        "coverage": file.coverage,
        "runner": file.runner,
        "dialect_assumed": file.target.dialect_assumed,
        "server_version_assumed": file.target.version_assumed,
        "assumptions": file.assumptions,
        "impacts": [
            {
                "line": impact.line,
                "table": impact.table,
                "table_is_new": impact.table_is_new,
                "lock": impact.lock,
                "work": str(impact.work),
                "blocks": str(impact.blocks),
            }
            for impact in file.impacts
        ],
    }


def _finding(finding: Finding) -> dict[str, object]:
    return {
        "rule": finding.rule,
        "category": finding.category,
        "severity": finding.severity,
        "path": finding.path,
        "line": finding.line,
        "end_line": finding.end_line,
        "message": finding.message,
        "fix": finding.fix._asdict() if finding.fix else None,
        "plan": finding.plan,
    }
