"""Groups findings into what is said in one place, and gives each fix to one such note."""

from __future__ import annotations

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bot.markdown.escaping import survives_fencing
from checks.core.fixing import compatible_fixes
from checks.core.report import Category, Finding, Fix, Report


class Offer(NamedTuple):
    fix: Fix
    old_lines: Sequence[str]
    stands_alone: bool  # no fix that is preferred to it overlaps it


class Note(NamedTuple):
    """One finding, or the convention findings on one statement, gravest first."""

    findings: Sequence[Finding]
    fingerprint: str  # the same while the file's name, the rule and the statement are, wherever its lines move
    offers: Sequence[Offer] = ()
    fixed_with: Finding | None = None  # a finding in an earlier note, whose fix is also this one's

    @property
    def path(self) -> str:
        return self.findings[0].path

    @property
    def line(self) -> int:
        return self.findings[0].line

    @property
    def end_line(self) -> int:
        return self.findings[0].end_line

    @property
    def suggestion(self) -> Offer | None:
        """The fix that can be applied with one click, together with that of every other note."""
        return next(
            (each for each in self.offers if each.stands_alone and survives_fencing(each.fix.replacement)), None
        )


def notes_for(report: Report) -> list[Note]:
    """Gravest first, then in the order of the report."""
    notes = sorted(_grouped(report.findings), key=lambda note: _gravity(note.findings[0]))
    with_fixes: dict[str, list[Finding]] = defaultdict(list)
    for finding in report.findings:
        if finding.fix:
            with_fixes[finding.path].append(finding)
    preferred = {(path, fix) for path, findings in with_fixes.items() for fix in compatible_fixes(findings)}
    lines = {
        file.path: file.source.text.split("\n") for file in report.files if file.source and file.path in with_fixes
    }
    owners: dict[tuple[str, Fix], Finding] = {}

    def with_offers(note: Note) -> Note:
        offers, fixed_with = [], None
        for finding in note.findings:
            if fix := finding.fix:
                owner = owners.setdefault((note.path, fix), finding)
                if owner is finding:
                    old_lines = lines.get(note.path, [])[fix.line - 1 : fix.end_line]
                    offers.append(Offer(fix, old_lines, (note.path, fix) in preferred))
                elif owner not in note.findings:
                    fixed_with = owner
        return note._replace(offers=offers, fixed_with=fixed_with)

    return [with_offers(note) for note in notes]


def _grouped(findings: Sequence[Finding]) -> Iterator[Note]:
    groups: dict[object, list[Finding]] = defaultdict(list)
    for index, finding in enumerate(findings):
        groups[_statement_of(finding) if _is_shared(finding) else index].append(finding)
    occurrences: Counter[object] = Counter()
    for group in groups.values():
        first = group[0]
        identity = first.path, "convention" if _is_shared(first) else first.rule, first.subject or first.headline
        occurrences[identity] += 1
        digest = hashlib.sha256(ascii((identity, occurrences[identity])).encode())
        yield Note(sorted(group, key=_gravity), digest.hexdigest()[:16])


def _statement_of(finding: Finding) -> tuple[str, int, str]:
    """In a script it is the call, which may send several."""
    return finding.path, finding.line, "" if finding.path.lower().endswith(".py") else finding.subject


def _is_shared(finding: Finding) -> bool:
    return finding.category is Category.CONVENTION and bool(finding.subject)


def _gravity(finding: Finding) -> tuple[bool, int]:
    return not finding.blocks_merge, finding.severity.rank
