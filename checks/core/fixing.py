"""Applying fixes to text."""

from __future__ import annotations

from collections.abc import Iterable

from checks.core.report import Finding, Fix


def compatible_fixes(findings: Iterable[Finding]) -> list[Fix]:
    """Of one file's fixes, as many as do not overlap, preferring those of the gravest findings."""
    chosen, taken = [], set[int]()
    for finding in sorted(findings, key=lambda finding: finding.severity.rank):
        if (fix := finding.fix) and taken.isdisjoint(lines := range(fix.line, fix.end_line + 1)):
            chosen.append(fix)
            taken.update(lines)
    return sorted(chosen)


def apply_fixes(text: str, fixes: Iterable[Fix]) -> str:
    lines = text.split("\n")
    for fix in sorted(fixes, reverse=True):
        lines[fix.line - 1 : fix.end_line] = fix.replacement.split("\n")
    return "\n".join(lines)
