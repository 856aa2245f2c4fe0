"""INSERT, UPDATE and DELETE."""

from __future__ import annotations

import re
from collections.abc import Iterator

from checks.core.impact import Step
from checks.core.operations import RunQuery, Verb
from checks.core.queries import ColumnUse, Query, comparisons
from checks.core.remedy import Edit
from checks.core.target import MYSQL_FAMILY, POSTGRES_ONLY, Dialect
from checks.core.text import code
from checks.rules.conventions.base import ORDERS, code_only, convention, edited, levels_of, named
from checks.rules.definition import Context, Example, Problem
from checks.rules.walking import operations
from checks.schema.model import Table


def _own_levels(step: Step, context: Context, *verbs: Verb) -> Iterator[tuple[RunQuery, Table, Query]]:
    for query in operations(step, RunQuery):
        for level in levels_of(query, context)[:1] if query.verb in verbs and not query.stored else ():
            if table := query.table or next((source.table for source in level.sources if source.table), None):
                yield query, table, level


@convention(
    "missing-where",
    "A statement has no `WHERE`.",
    "It reads or changes every row, which is seldom meant and never cheap.",
    Example(history=ORDERS, bad="UPDATE orders SET total = 0;", good="UPDATE orders SET total = 0 WHERE id = 7;"),
    on=(RunQuery,),
)
def missing_where(step: Step, context: Context) -> Iterator[Problem]:
    for query, table, level in _own_levels(step, context, Verb.UPDATE, Verb.DELETE, Verb.SELECT):
        if level.where is None and not (query.verb is Verb.SELECT and level.has_limit):
            yield Problem(f"This {code(query.verb.name)} on {code(table.label)} needs a `WHERE`.")


@convention(
    "prefer-truncate",
    "`DELETE` empties a table.",
    "It leaves every row for vacuum to clean up. `TRUNCATE` frees the space at once, but takes an exclusive lock and "
    "fires no delete triggers.",
    Example(history=ORDERS, bad="DELETE FROM orders;", good="TRUNCATE orders;"),
    on=(RunQuery,),
    dialects=POSTGRES_ONLY,
)
def prefer_truncate(step: Step, context: Context) -> Iterator[Problem]:
    for _, table, level in _own_levels(step, context, Verb.DELETE):
        if level.where is None and len(level.sources) == 1:
            yield Problem(f"Empty {code(table.label)} with `TRUNCATE`.")


@convention(
    "insert-without-columns",
    "An `INSERT` does not name its columns.",
    "It then depends on their number and order, which differ wherever a column was added another way.",
    Example(
        history=ORDERS,
        bad="INSERT INTO orders VALUES (1, 7, 'A1', 0);",
        good="INSERT INTO orders (id, user_id, code, total) VALUES (1, 7, 'A1', 0);",
    ),
    on=(RunQuery,),
)
def insert_without_columns(step: Step, context: Context) -> Iterator[Problem]:
    for query in operations(step, RunQuery):
        if query.verb is Verb.INSERT and query.table and not query.names_columns:
            edits = _column_list(step.statement.sql, query.table, context.target.dialect)
            yield Problem(f"Name the columns that this inserts into {code(query.table.label)}.", remedy=edited(edits))


def _column_list(sql: str, table: Table, dialect: Dialect) -> Iterator[Edit]:
    """Only when the first row is plain and has a value for each column."""
    row = re.search(r"\b(VALUES?)\s*\(((?:[^()]++|\([^()]*+\))*+)\)", code_only(sql), re.IGNORECASE)
    if row and table.is_known and re.sub(r"\([^()]*\)", "", row[2]).count(",") + 1 == len(table.columns):
        quote = '"' if dialect is Dialect.POSTGRES else "`"
        names = (quote + column.name.replace(quote, quote * 2) + quote for column in table.columns.values())
        yield Edit(row.start(), row.start(), f"({', '.join(names)}) ")


@convention(
    "update-without-modified-time",
    "An `UPDATE` does not record when it changed the row.",
    "Incremental exports and caches that follow that column would miss the change.",
    Example(
        history="CREATE TABLE orders (id bigint PRIMARY KEY, total int, gmt_modified datetime);",
        bad="UPDATE orders SET total = 0 WHERE id = 7;",
        good="UPDATE orders SET total = 0, gmt_modified = NOW() WHERE id = 7;",
    ),
    on=(RunQuery,),
    dialects=MYSQL_FAMILY,
    options={"column": "gmt_modified"},
)
def update_without_modified_time(step: Step, context: Context) -> Iterator[Problem]:
    name = context.options["column"]
    for _, table, level in _own_levels(step, context, Verb.UPDATE):
        column = table.column(name)
        if name.lower() in map(str.lower, level.assigned) or (table.is_known and not column):
            continue
        keyword = re.search(r"\bSET\s+", code_only(step.statement.sql), re.IGNORECASE)
        is_time = column and column.type.name in ("datetime", "timestamp") and len(level.sources) == 1
        edits = [Edit(keyword.end(), keyword.end(), f"{name} = NOW(), ")] if keyword and is_time else []
        yield Problem(f"Set {code(name)} too when updating {code(table.label)}.", remedy=edited(edits))


@convention(
    "update-of-unchanged-rows",
    "An `UPDATE` to a constant does not skip the rows that already hold it.",
    "PostgreSQL writes a new version of each row that matches, changed or not.",
    Example(
        history=ORDERS,
        bad="UPDATE orders SET total = 0 WHERE user_id = 7;",
        good="UPDATE orders SET total = 0 WHERE user_id = 7 AND total IS DISTINCT FROM 0;",
    ),
    on=(RunQuery,),
    dialects=POSTGRES_ONLY,
)
def update_of_unchanged_rows(step: Step, context: Context) -> Iterator[Problem]:
    for query, _, level in _own_levels(step, context, Verb.UPDATE):
        values = [target["ResTarget"]["val"] for target in query.tree.get("UpdateStmt", {}).get("targetList", ())]
        are_constants = values and all("A_Const" in value.get("TypeCast", {}).get("arg", value) for value in values)
        sides = [side for each in comparisons(level.where) for side in (each.left, *each.right)]
        if are_constants and not any(isinstance(side, ColumnUse) and side.name in level.assigned for side in sides):
            yield Problem(
                f"Skip the rows where {named(level.assigned)} already has this value.", "Use `IS DISTINCT FROM`."
            )


@convention(
    "unsigned-subtraction",
    "An unsigned column is used in a subtraction.",
    "A result below zero is an out-of-range error, even inside a `WHERE`.",
    Example(
        history="CREATE TABLE stock (id bigint PRIMARY KEY, units int unsigned);",
        bad="UPDATE stock SET units = units - 5 WHERE id = 7;",
        good="UPDATE stock SET units = GREATEST(CAST(units AS SIGNED) - 5, 0) WHERE id = 7;",
    ),
    on=(RunQuery,),
    dialects=MYSQL_FAMILY,
)
def unsigned_subtraction(step: Step, context: Context) -> Iterator[Problem]:
    from sqlglot import exp

    for query in operations(step, RunQuery):
        tables = [source.table for level in levels_of(query, context) for source in level.sources if source.table]
        subtractions = query.tree.find_all(exp.Sub) if tables else ()
        operands = [
            side.name for each in subtractions for side in (each.left, each.right) if isinstance(side, exp.Column)
        ]
        columns = [table.column(name) for name in operands for table in tables]
        if unsigned := [column.name for column in columns if column and column.type.unsigned]:
            yield Problem(f"Subtracting with the unsigned {named(unsigned)} fails below zero.", "Cast it to `SIGNED`.")
