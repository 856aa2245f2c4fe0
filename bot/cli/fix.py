"""`check --fix`: applies fixes in memory until none is left, then writes the files."""

from __future__ import annotations

import re
import sys
from collections import defaultdict
from collections.abc import Sequence

from bot.cli.atomic import write_all
from bot.cli.disk import OverlaidTree
from bot.cli.errors import CommandError
from bot.cli.scope import Scope
from checks.core.fixing import compatible_fixes
from checks.core.report import Finding, Fix, Report
from checks.core.text import SourceText, counted
from checks.review import review_change

MAX_ROUNDS = 100
_LINE = re.compile(r"([^\r\n]*)(\r\n|\r|\n|\Z)")


def fix_files(scope: Scope, report: Report) -> Report:
    """Return the report of what is left."""
    originals: dict[str, bytes] = {}
    fixed: dict[str, bytes] = {}
    change = scope.change._replace(tree=OverlaidTree(scope.disk, fixed))
    for _ in range(MAX_ROUNDS):
        findings: dict[str, list[Finding]] = defaultdict(list)
        for finding in report.findings:
            findings[finding.path].append(finding)
        changed = False
        for file in report.files:
            if file.source and (fixes := compatible_fixes(findings[file.path])):
                before = change.tree.read(file.path)
                originals.setdefault(file.path, before)
                fixed[file.path] = _with_fixes(before, file.source, fixes, scope.shown(file.path))
                changed |= fixed[file.path] != before
        if not changed:
            _write(scope, originals, fixed)
            return report
        report = review_change(change, scope.config)
    raise CommandError(f"the fixes did not settle in {MAX_ROUNDS} rounds, so no file was changed")


def _with_fixes(data: bytes, source: SourceText, fixes: Sequence[Fix], name: str) -> bytes:
    """Lines that no fix touches keep their bytes, even in a file of mixed line ends."""
    try:
        lines: list[tuple[str, str]] = _LINE.findall(data[len(source.bom) :].decode(source.encoding))
        for fix in reversed(fixes):
            last_end = lines[fix.end_line - 1][1]
            replacement = fix.replacement.replace("\n", last_end or source.newline)
            lines[fix.line - 1 : fix.end_line] = [(replacement, last_end)]
        return source.bom + "".join(text + end for text, end in lines).encode(source.encoding)
    except UnicodeError as error:
        raise CommandError(f"{name}: a fix cannot be saved as {source.encoding}, so no file was changed") from error


def _write(scope: Scope, originals: dict[str, bytes], fixed: dict[str, bytes]) -> None:
    for path, original in originals.items():
        if scope.disk.read(path) != original:
            raise CommandError(f"{scope.shown(path)} was edited during the check, so no file was changed")
    write_all({scope.disk.root / path: data for path, data in fixed.items()})
    if fixed:
        print(f"Fixed {counted(len(fixed), 'file')}.", file=sys.stderr)
