"""Compiler-style output: location, excerpt, message, and the fix as a diff."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from bot.cli.terminal import paint, printable
from checks.core.report import Coverage, Finding, Fix, Report, Severity
from checks.core.text import counted, listing

_COLOURS = {Severity.ERROR: "red", Severity.WARNING: "yellow", Severity.NOTICE: "cyan"}
_EXCERPT_LINES = 6
_EXCERPT_WIDTH = 200
_DIFF_CONTEXT = 2
_INDENT = " " * 6


def render(report: Report) -> str:
    sources = {file.path: file.source.text for file in report.files if file.source}
    output: list[str] = []
    for path, findings in groupby(report.findings, key=lambda finding: finding.path):
        lines = sources[path].split("\n") if path in sources else []
        shown: dict[Fix | str, int] = {}
        for finding in findings:
            output += [*_diagnostic(finding, lines), *_advice(finding, lines, shown), ""]
    return "\n".join([*output, *_summary(report), ""])


def _diagnostic(finding: Finding, lines: Sequence[str]) -> Iterator[str]:
    label = paint(f"{finding.severity}[{finding.rule}]", _COLOURS[finding.severity], bold=True)
    yield f"{printable(finding.path)}:{finding.line}: {label}: {paint(printable(finding.headline), bold=True)}"
    excerpt = lines[finding.line - 1 : finding.end_line]
    for number, line in enumerate(excerpt[:_EXCERPT_LINES], finding.line):
        cut = line if len(line) <= _EXCERPT_WIDTH else f"{line[:_EXCERPT_WIDTH]}…"
        yield f"{paint(f'{number:>5} |', 'blue')} {printable(cut)}".rstrip()
    if len(excerpt) > _EXCERPT_LINES:
        yield paint(f"{_INDENT}| ({counted(len(excerpt) - _EXCERPT_LINES, 'more line')})", "blue")
    if finding.detail:
        yield f"{_INDENT}{paint('=', 'blue')} {printable(finding.detail)}"


def _advice(finding: Finding, lines: Sequence[str], shown: dict[Fix | str, int]) -> Iterator[str]:
    if not (advice := finding.fix or finding.plan):
        return
    label = _INDENT + paint("fix:" if finding.fix else "plan:", bold=True)
    if advice in shown:
        yield f"{label} as for line {shown[advice]}, above"
        return
    shown[advice] = finding.line
    yield label
    if isinstance(advice, Fix):
        yield from _diff(lines[advice.line - 1 : advice.end_line], advice.replacement.split("\n"))
    else:
        yield from (f"{_INDENT}  {printable(line)}".rstrip() for line in advice.split("\n"))


def _diff(old: Sequence[str], new: Sequence[str]) -> Iterator[str]:
    from difflib import unified_diff

    for line in list(unified_diff(old, new, n=_DIFF_CONTEXT, lineterm=""))[3:]:
        text = "  …" if line.startswith("@@") else f"{line[0]} {printable(line[1:])}".rstrip()
        yield _INDENT + paint(text, {"+": "green", "-": "red"}.get(line[0]))


def _summary(report: Report) -> Iterator[str]:
    if not report.files and not report.findings:
        yield "No migrations to check."
        return
    for finding, reason in report.accepted:
        yield printable(f"{finding.path}:{finding.line}: accepted[{finding.rule}]: {reason}")
    for target in dict.fromkeys(file.target for file in report.files if file.coverage is not Coverage.NONE):
        if target.dialect_assumed or target.version_assumed:
            flags = ["--dialect"] * target.dialect_assumed + ["--server-version"] * target.version_assumed
            yield f"Assumed {target}. Say what you run with {listing(flags)}, or in .migration-review.toml."
    counts = [counted(count, severity) for severity in Severity if (count := report.count(severity))]
    counts += [counted(len(report.accepted), "accepted finding")] if report.accepted else []
    unread = sum(file.coverage is not Coverage.FULL for file in report.files)
    checked = counted(len(report.files), "migration") + (f" ({unread} not fully read)" if unread else "")
    yield paint(
        f"{listing(counts) or 'No findings'} in {checked}.", "red" if report.blocks_merge else "green", bold=True
    )
    if fixable := sum(finding.fix is not None for finding in report.findings):
        yield f"{counted(fixable, 'finding')} can be fixed with --fix."
