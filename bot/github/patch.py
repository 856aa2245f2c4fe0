"""The lines of a file that a pull request's diff shows, which are the ones that take a comment."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

_HUNK_HEADER = re.compile(r"@@ -[0-9,]+ \+([0-9]+)")


class Lines(NamedTuple):
    first: int
    last: int


class Patch:
    def __init__(self, text: str) -> None:
        self._hunks: list[tuple[int, list[str]]] = []  # the first line of each, and its lines at the head
        for line in text.split("\n"):
            if header := _HUNK_HEADER.match(line):
                self._hunks.append((int(header[1]), []))
            elif self._hunks and line.startswith(("+", " ")):
                self._hunks[-1][1].append(line[1:].removesuffix("\r").removeprefix("\ufeff"))

    def shown_part(self, lines: Lines) -> Lines | None:
        """The first stretch of these lines that lies in one hunk."""
        for start, hunk in self._hunks:
            first, last = max(lines.first, start), min(lines.last, start + len(hunk) - 1)
            if first <= last:
                return Lines(first, last)
        return None

    def shows(self, first: int, texts: Sequence[str]) -> bool:
        """Whether one hunk has just this text there. With another encoding or a lone CR, GitHub's differs from ours."""
        return bool(texts) and any(
            start <= first and hunk[first - start : first - start + len(texts)] == list(texts)
            for start, hunk in self._hunks
        )
