"""Workflow commands, which GitHub Actions shows as annotations."""

from __future__ import annotations

from checks.core.report import Finding, Report

_IN_MESSAGE = str.maketrans({"%": "%25", "\r": "%0D", "\n": "%0A"})
_IN_PROPERTY = _IN_MESSAGE | str.maketrans({":": "%3A", ",": "%2C"})


def render(report: Report) -> str:
    return "".join(map(_command, report.findings))


def _command(finding: Finding) -> str:
    properties = {"file": finding.path, "line": finding.line, "endLine": finding.end_line, "title": finding.rule}
    listed = ",".join(f"{name}={str(value).translate(_IN_PROPERTY)}" for name, value in properties.items())
    advice = finding.fix.replacement if finding.fix else finding.plan
    message = f"{finding.message}\n\n{advice}" if advice else finding.message
    return f"::{finding.severity} {listed}::{message.translate(_IN_MESSAGE)}\n"
