"""Recognises the INSERTs of a seed file, whose rows are plain constants and so need no parser."""

import re
from functools import cache
from typing import NamedTuple

_HEAD = r'(?i)insert\s+into\s[\w\s".,()]{1,4000}?\bvalues\s*(?=\()'
_VALUE = r"(?:-?[0-9]++(?:\.[0-9]++)?|(?:'[^'\0]*+')+(?:::(?:text|jsonb?|uuid|date))?|null|true|false|default|now\(\))"
_ROW = rf"(?ai)\(\s*{_VALUE}(?:\s*,\s*{_VALUE}){{0,1600}}\s*\)(\s*,\s*)?"
_TAIL = r"(?i)(?:\s+on\s+conflict\s+do\s+nothing)?"


class Seed(NamedTuple):
    shape: str  # the statement without its rows
    shortened: str  # the statement with its first row alone


@cache
def _patterns() -> list[re.Pattern[str]]:
    return [re.compile(each) for each in (_HEAD, _ROW, _TAIL)]


def read_seed(sql: str) -> Seed | None:
    if not sql.startswith(("I", "i")):
        return None
    heads, rows, tails = _patterns()
    if not (head := heads.match(sql)) or not (first := rows.match(sql, head.end())):
        return None
    row: re.Match[str] | None = first
    while row and row[1]:
        row = rows.match(sql, row.end())
    if row is None or not tails.fullmatch(sql, row.end()):
        return None
    tail = sql[row.end() :]
    return Seed(head[0] + tail, sql[: first.start(1) if first[1] else first.end()] + tail)
