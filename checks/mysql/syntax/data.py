"""Queries and data changes. A list of values is checked with one regular expression and never tokenized."""

from __future__ import annotations

import re
from functools import cache, lru_cache

from checks.core.operations import Verb
from checks.core.text import code
from checks.mysql.catalog import TableName
from checks.mysql.server import Server
from checks.mysql.syntax.compound import QUOTED
from checks.mysql.syntax.cursor import Cursor, UnreadableError
from checks.mysql.syntax.expressions import MAX_QUERY_LENGTH, parse_tree
from checks.mysql.syntax.nodes import Assign, Control, DataChange, Node, Value
from checks.mysql.syntax.programs import read_variable

FIRST_WORDS = frozenset({"SELECT", "WITH", "INSERT", "REPLACE", "UPDATE", "DELETE"})
_MODIFIERS = ("LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "QUICK", "IGNORE")
_DEEPEST_VALUE = 12
_FLAGS = re.IGNORECASE | re.DOTALL
_INSERT_HEAD = re.compile(
    rf"(?:[\s.]++|{QUOTED}|(?!(?:VALUES?|SET|SELECT|WITH|TABLE)\b)[\w$]++"
    rf"|\((?!\s*+(?:SELECT\b|WITH\b|\())(?:[^()`]++|`[^`]*+`)*+\))*+",
    _FLAGS,
)
_AFTER_ROWS = re.compile(r"\Z|(?:ON\s+DUPLICATE|AS|RETURNING)\b", _FLAGS)
_ALL_COLUMNS = re.compile(rf"({QUOTED})|\.\*(?=\s*+(?:,|FROM\b|USING\b))", _FLAGS)  # of `DELETE t.* FROM`
_SETS_VARIABLES = re.compile(r"\bINTO\b|:=", _FLAGS)


def read_data_statement(sql: str, word: str, server: Server, *, with_data: bool) -> Node:
    if not with_data and not (word == "SELECT" and _SETS_VARIABLES.search(sql)):
        return Control.NOTHING
    if word in ("INSERT", "REPLACE"):
        return _read_insert(sql, server)
    if len(sql) > MAX_QUERY_LENGTH:
        raise UnreadableError(f"the query is longer than {MAX_QUERY_LENGTH:,} characters")
    cursor = Cursor(sql, server)
    cursor.skip_to(("SELECT", "UPDATE", "DELETE"))
    verb = cursor.take_any("UPDATE", "DELETE")
    if not verb:
        return _read_select(cursor)
    start = cursor.end
    while cursor.take_any(*_MODIFIERS):
        pass
    head, rest = sql[:start], sql[cursor.end :]
    tree = parse_tree(head + (_ALL_COLUMNS.sub(lambda match: match[1] or "", rest) if verb == "DELETE" else rest))
    cursor.skip_to(("WHERE",))
    extras = (tree.args.get(name) for name in ("order", "limit", "using", "tables", "returning"))
    is_plain = bool(tree.this) and not (any(extras) or tree.this.args.get("joins"))
    return DataChange(Verb[verb], tree, where=None if cursor.done else cursor.start, is_plain=is_plain)


def _read_select(cursor: Cursor) -> Node:
    sql, assigned = cursor.sql, _assigned_in_passing(cursor)
    cursor.skip_to(("INTO",))
    start = cursor.start
    if cursor.take("INTO") and cursor.word not in ("OUTFILE", "DUMPFILE"):
        names = cursor.several(lambda: read_variable(cursor))
        sql = sql[:start] + " " * (cursor.end - start) + sql[cursor.end :]
        assigned += [(name, Value(sql, 0) if len(names) == 1 else None) for name in names]
    return DataChange(Verb.SELECT, parse_tree(sql), assigns=Assign(assigned) if assigned else None)


def _assigned_in_passing(cursor: Cursor) -> list[tuple[str, Value | None]]:
    """The variables of `@name := value`. Only a lone one gets a value."""
    words = cursor.words
    places = [n for n, word in enumerate(words) if word == "@" and words[n + 2 : n + 4] == [":", "="]]
    value = Value(cursor.sql, 0) if places == [1] else None
    return [(f"@{cursor.tokens[place + 1].text.lower()}", value) for place in places]


@lru_cache(maxsize=16)
def _read_insert_head(head: str, server: Server) -> tuple[str, TableName, tuple[str, ...] | None]:
    """The table as written and as read, and the columns. A seed file repeats one head many times."""
    cursor = Cursor(head, server)
    cursor.advance()
    while cursor.take_any(*_MODIFIERS, "INTO"):
        pass
    start, table = cursor.start, cursor.table_name()
    target = cursor.since(start)
    if cursor.take("PARTITION"):
        cursor.skip_group()
    columns: tuple[str, ...] | None = None
    if cursor.take("(", ")"):
        columns = ()
    elif cursor.word == "(":
        columns = tuple(cursor.enclosed(lambda: _read_column_name(cursor)))
    cursor.expect_end()
    return target, table, columns


def _read_insert(sql: str, server: Server) -> Node:
    head = _INSERT_HEAD.match(sql)
    body = head.end() if head else 0
    target, table, columns = _read_insert_head(sql[:body], server)
    if sql[body : body + 3].upper() == "SET":
        return DataChange(Verb.INSERT, None, table, ())
    if sql[body : body + 5].upper() != "VALUE":
        return DataChange(Verb.INSERT, parse_tree(f"INSERT INTO {target} {sql[body:]}"), table, columns)
    rows = _rows_pattern().match(sql, body)
    end = rows.end() if rows else body
    if not rows or not _AFTER_ROWS.match(sql, end):
        raise UnreadableError(f"the list of values is not understood at {code(sql[end : end + 40])}")
    return DataChange(Verb.INSERT, None, table, columns)


def _read_column_name(cursor: Cursor) -> str:
    name = cursor.name()
    while cursor.take("."):
        name = cursor.name()
    return name


@cache
def _rows_pattern() -> re.Pattern[str]:
    group = "(?!)"
    for _ in range(_DEEPEST_VALUE):
        group = rf"\((?:[^()'\"`]++|{QUOTED}|{group})*+\)"
    return re.compile(rf"VALUES?\s*+(?:(?:ROW\s*+)?{group}\s*+(?:,\s*+(?=\(|ROW))?)++", _FLAGS)


def read_load(cursor: Cursor) -> Node:
    cursor.expect_any("DATA", "XML")
    cursor.skip_to(("INTO",))
    cursor.expect("INTO", "TABLE")
    table = cursor.table_name()
    cursor.skip_to()
    return DataChange(Verb.INSERT, None, table, ())
