"""The report as the bot would write it."""

from __future__ import annotations

from bot.markdown.report import render_report
from checks.core.report import Report


def render(report: Report) -> str:
    return render_report(report).rstrip("\n") + "\n"
