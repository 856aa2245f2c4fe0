"""Recognises the INSERTs of a seed file, whose rows are plain constants and so need no parser."""

from __future__ import annotations

import re
from typing import NamedTuple

_HEAD = re.compile(r'insert\s+into\s[\w\s".,()]{1,4000}?\bvalues\s*(?=\()', re.IGNORECASE)
_VALUE = r"(?:-?[0-9]++(?:\.[0-9]++)?|(?:'[^'\0]*+')+(?:::(?:text|jsonb?|uuid|date))?|null|true|false|default|now\(\))"
_ROW = re.compile(rf"\(\s*{_VALUE}(?:\s*,\s*{_VALUE}){{0,1600}}\s*\)(\s*,\s*)?", re.IGNORECASE | re.ASCII)
_TAIL = re.compile(r"(?:\s+on\s+conflict\s+do\s+nothing)?", re.IGNORECASE)


class Seed(NamedTuple):
    shape: str  # the statement without its rows
    shortened: str  # the statement with its first row alone


def read_seed(sql: str) -> Seed | None:
    if not (head := _HEAD.match(sql)) or not (first := _ROW.match(sql, head.end())):
        return None
    row: re.Match[str] | None = first
    while row and row[1]:
        row = _ROW.match(sql, row.end())
    if row is None or not _TAIL.fullmatch(sql, row.end()):
        return None
    tail = sql[row.end() :]
    return Seed(head[0] + tail, sql[: first.start(1) if first[1] else first.end()] + tail)
