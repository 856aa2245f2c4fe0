"""Phrases that the comments and the summary share."""

from __future__ import annotations

from checks.core.report import Report, Severity
from checks.core.text import counted, listing

SIGNS = {Severity.ERROR: "⛔", Severity.WARNING: "⚠️", Severity.NOTICE: "ℹ️"}


def tally(report: Report) -> str:
    """Such as "2 errors and 1 notice"; empty when nothing was found."""
    return listing(counted(count, severity.value) for severity in Severity if (count := report.count(severity)))
