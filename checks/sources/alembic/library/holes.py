"""SQL with parts that are only known at run time. It can be judged when those parts are mere values."""

from __future__ import annotations

import re

from checks.core.target import Dialect
from checks.sources.alembic.python.values import HOLE

_TOKEN = re.compile(rf"""--[^\n]*|/\*.*?(?:\*/|$)|'[^']*'?|"[^"]*"?|`[^`]*`?|[\w{HOLE}]+|\S""", re.DOTALL)
_ROW_VERBS = frozenset({"SELECT", "INSERT", "UPDATE", "DELETE", "WITH", "REPLACE", "MERGE", "SHOW", "VALUES"})
_WRITES = frozenset({"INSERT", "UPDATE", "DELETE", "MERGE", "INTO"})
_RUNS_TEXT = frozenset({"EXECUTE", "PREPARE"})
_BEFORE_VALUE = frozenset(
    "= < > + - * / , ( | [ IN LIKE ILIKE BETWEEN LIMIT OFFSET THEN ELSE WHEN SELECT VALUES".split()
)
_BEFORE_NUMBER = frozenset({"RESTART", "START", "AUTO_INCREMENT"})


def _words(sql: str) -> list[str]:
    return [token.upper() for token in _TOKEN.findall(sql) if not token.startswith(("--", "/*"))]


def is_about_rows(sql: str) -> bool:
    """Whether each statement in it is a query or a data change, so that the schema stays as it is."""
    words = [word for word in _words(sql) if word != "("]
    return bool(words) and all(
        word in _ROW_VERBS for before, word in zip([";", *words], words, strict=False) if before == ";"
    )


def only_reads(sql: str) -> bool:
    return is_about_rows(sql) and _WRITES.isdisjoint(_words(sql))


def fill_holes(sql: str, dialect: Dialect) -> str | None:
    """With a parameter or a stand-in for each unknown value. None when a hole could be a name or a clause."""
    of_rows = is_about_rows(sql)
    runs_text = not of_rows and not _RUNS_TEXT.isdisjoint(_words(sql))
    parameter = "$1" if dialect is Dialect.POSTGRES else "?"
    pieces, done, before = [], 0, ["", "", ""]
    for match in _TOKEN.finditer(sql):
        token = match[0]
        of_rows = of_rows or (token.upper() == "SELECT" and not runs_text)  # as in CREATE TABLE AS
        if HOLE in token:
            if token.startswith(("--", "/*")) or (token.startswith("'") and not runs_text):
                filler = token.replace(HOLE, "0")
            elif token.strip(HOLE):
                return None
            elif of_rows and (before[-1] in _BEFORE_VALUE or before[-3::2] == ["BETWEEN", "AND"]):
                filler = f"({parameter})" if before[-1] in ("IN", "VALUES") else parameter
            elif before[-1] in _BEFORE_NUMBER or (before[-2] in _BEFORE_NUMBER and before[-1] in ("WITH", "=")):
                filler = "1"
            else:
                return None
            pieces += [sql[done : match.start()], filler]
            done = match.end()
        before = [*before[1:], token.upper()]
    return "".join(pieces) + sql[done:]


def driver_parameters_as_holes(sql: str) -> str:
    return re.sub(r"%%|%(?:\(\w+\))?s|\?(?![|&])", lambda found: "%" if found[0] == "%%" else HOLE, sql)
