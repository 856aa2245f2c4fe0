"""The review, and its comments."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from difflib import unified_diff
from itertools import islice
from textwrap import indent

from bot.markdown.escaping import fenced, fitted, prose, span
from bot.markdown.markers import Marker, read_marker
from bot.markdown.notes import Note, Offer
from bot.markdown.wording import SIGNS, tally
from checks.core.report import Finding, Report

MAX_BYTES = 60_000  # GitHub's limit is 65,535; the rest is for markers, footers and the note that it was fixed
MAX_DIFF_LINES = 2000  # comparing lines takes quadratic time at worst


def render_comment(note: Note, *, suggest: bool) -> str:
    """It names no line number, so that it stays true when lines move."""
    return f"{Marker([note.fingerprint])}\n{_render_note(note, note.suggestion if suggest else None, MAX_BYTES)}"


def render_located(note: Note, max_bytes: float) -> str:
    """For where a note does not sit beside its lines."""
    return f"#### {span(f'{note.path}:{note.line}')}\n\n{_render_note(note, None, max_bytes - 2000)}"


def render_fixed(body: str, head_sha: str) -> str:
    """An earlier comment of ours, reduced to its first paragraph."""
    first_paragraph = body.replace("\r\n", "\n").partition("\n")[2].partition("\n\n")[0]
    marker = read_marker(body)._replace(is_fixed=True)
    return f"{marker}\n✅ **Fixed.** No longer reported as of {span(head_sha[:7])}.\n\n{indent(first_paragraph, '> ')}"


def render_review(report: Report, head_sha: str, held: Sequence[str] = ()) -> str:
    """`held` has the fingerprints of the notes that it has no room for."""
    text = _opening(report, head_sha, held)
    return f"{Marker(held=held)}\n{text}" if held else text


def render_review_with_notes(report: Report, head_sha: str, notes: Sequence[Note], held: Sequence[str] = ()) -> str:
    """For when GitHub refuses the inline comments."""
    details = fitted((render_located(note, MAX_BYTES) for note in notes), len(notes), MAX_BYTES)
    marker = Marker([note.fingerprint for note in notes], held=held)
    return f"{marker}\n{_opening(report, head_sha, held)}\n\n{details}"


def _opening(report: Report, head_sha: str, held: Sequence[str]) -> str:
    """A review cannot be deleted, so it speaks of its own commit only."""
    found = f"**migration-review** found {tally(report)} in {span(head_sha[:7])}."
    limit = " Only the gravest have a comment." * bool(held)
    return f"{found}{limit} The check lists each finding, and what every statement locks."


def _render_note(note: Note, suggestion: Offer | None, max_bytes: float) -> str:
    parts = [_statement(note.findings, max_bytes / 2), *_advice(note, suggestion)]
    return f"{fitted(parts, len(parts), max_bytes)}\n\n{_footer(note.findings)}"


def _statement(findings: Sequence[Finding], max_bytes: float) -> str:
    """One paragraph: a finding, or a list of those that share the note."""
    first = findings[0]
    if len(findings) == 1:
        return f"{SIGNS[first.severity]} **{prose(first.headline)}** {prose(first.detail)}".rstrip()
    items = (f"- {SIGNS[each.severity]} {prose(each.message)} <sub>{span(each.rule)}</sub>" for each in findings)
    listed = fitted(items, len(findings), max_bytes, separator="\n")
    return f"**This departs from the team's standard in {len(findings):,} ways.**\n{listed}"


def _advice(note: Note, suggestion: Offer | None) -> Iterator[str]:
    plans = {each.plan: each.plan_language for each in note.findings if each.plan}
    yield from (fenced(plan.rstrip("\n"), language) for plan, language in plans.items())
    if note.offers and not all(each.fix for each in note.findings):
        yield "This fixes what is mechanical. The rest needs your choice."
    for offer in note.offers:
        if offer is suggestion:
            yield fenced(offer.fix.replacement, "suggestion")
        else:
            yield _diff(offer)
    if other := note.fixed_with:
        yield f"The fix shown for {span(other.rule)} covers this too."


def _diff(offer: Offer) -> str:
    new_lines = offer.fix.replacement.split("\n")
    if len(offer.old_lines) + len(new_lines) > MAX_DIFF_LINES:
        return "The fix is too long to show. `migration-review check --fix` applies it."
    lines = islice(unified_diff(offer.old_lines, new_lines, lineterm=""), 3, None)  # without its headers
    diff = fenced("\n".join("@@" if line.startswith("@@") else line for line in lines), "diff")
    return diff if offer.stands_alone else f"{diff}\n\nAnother fix changes the same lines: apply that one first."


def _footer(findings: Sequence[Finding]) -> str:
    footer = findings[0].severity.capitalize() + f" · {span(findings[0].rule)}" * (len(findings) == 1)
    if names := ", ".join(dict.fromkeys(finding.rule for finding in findings if finding.can_be_ignored)):
        mark = "#" if findings[0].path.lower().endswith(".py") else "--"
        footer += f" · To accept it, add this line: {span(f'{mark} migration-review: ignore {names} -- reason', 1000)}"
    return f"<sub>{footer}</sub>"
