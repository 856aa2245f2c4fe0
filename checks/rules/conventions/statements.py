"""How the statements of a file are arranged."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from checks.core.impact import Step
from checks.core.operations import (
    AddColumn,
    AddConstraint,
    AlterColumn,
    DropColumn,
    DropConstraint,
    RenameColumn,
    RunQuery,
    TableOperation,
    Truncate,
    Verb,
)
from checks.core.target import MYSQL_FAMILY, POSTGRES_ONLY
from checks.core.text import code
from checks.rules.conventions.base import ORDERS, convention, named
from checks.rules.conventions.editing import code_only, is_generated
from checks.rules.definition import Context, Example, Problem
from checks.rules.walking import on_live_tables, operations
from checks.schema.model import Table

if TYPE_CHECKING:
    from checks.postgres.step import PostgresStep

_ALTERS = re.compile(r"ALTER\s|(CREATE|DROP)\s+(\w+\s+)?INDEX\s", re.IGNORECASE)
_ALGORITHM = re.compile(r"\bALGORITHM\s*+=?\s*+(\w+)", re.IGNORECASE)
_STANDS_ALONE = re.compile(r"\b(ON\s+DUPLICATE|LAST_INSERT_ID|SELECT)\b", re.IGNORECASE)
_NEXT_ROW = re.compile(r"\)\s*,\s*\(")


def _inserted_values(step: Step, context: Context) -> Table | None:
    """The table of an INSERT ... VALUES."""
    inserts = [query.table for query in operations(step, RunQuery) if query.verb is Verb.INSERT]
    head = code_only(step.statement.sql[:4000], context)
    return inserts[0] if inserts and re.search(r"\bVALUES?\s*\(", head, re.IGNORECASE) else None


@convention(
    "merge-statements",
    "Consecutive `ALTER`s or `INSERT`s on one table could be one statement.",
    "Each `ALTER` waits for its own metadata lock and may rebuild the table again; each `INSERT` is a round trip and "
    "a commit.",
    Example(
        history=ORDERS,
        bad="ALTER TABLE orders ADD COLUMN a int, ALGORITHM=INSTANT;\n"
        "ALTER TABLE orders ADD COLUMN b int, ALGORITHM=INSTANT;",
        good="ALTER TABLE orders ADD COLUMN a int, ADD COLUMN b int, ALGORITHM=INSTANT;",
    ),
    dialects=MYSQL_FAMILY,
    whole_file=True,
)
def merge_statements(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    previous: dict[Table, tuple[str, Step]] = {}
    reported: set[tuple[Table, str]] = set()
    for step in steps:
        tables = {each.table for each in operations(step, TableOperation)} | {effect.table for effect in step.effects}
        kind = _mergeable_kind(step, context)
        for table in sorted(tables | {each.table for each in operations(step, RunQuery) if each.table}, key=repr):
            earlier_kind, earlier = previous.get(table, ("", step))
            if kind and kind == earlier_kind and (table, kind) not in reported and _can_merge(earlier, step, table):
                reported.add((table, kind))
                verb = code(kind.split()[0])
                yield Problem(f"Merge this {verb} on {code(table.label)} with the one before it.", step=step)
            previous[table] = kind, step


def _mergeable_kind(step: Step, context: Context) -> str:
    """Equal for statements that can be one. An instant change would lose by joining one that is not."""
    sql = step.statement.sql
    if step.statement.conditional:
        return ""
    if _ALTERS.match(sql):
        algorithm = _ALGORITHM.search(code_only(sql, context))
        return "ALTER instantly" if algorithm and algorithm[1].upper() == "INSTANT" else "ALTER"
    if not _inserted_values(step, context) or _STANDS_ALONE.search(code_only(sql, context)):
        return ""
    return " ".join(word for word in sql[:40].upper().split() if word in ("INSERT", "REPLACE", "IGNORE"))


def _can_merge(earlier: Step, step: Step, table: Table) -> bool:
    if step.statement.call and step.statement.lines == earlier.statement.lines:
        return False  # one call, or one turn of a loop after another
    if table.is_new and is_generated(step):
        return False
    # One statement cannot change a column twice, nor drop a foreign key and add it again.
    dropped = {drop.name.lower() for drop in operations(earlier, DropConstraint)}
    added = {add.constraint.name.lower() for add in operations(step, AddConstraint)}
    return dropped.isdisjoint(added) and _changed_columns(earlier).isdisjoint(_changed_columns(step))


def _changed_columns(step: Step) -> set[str]:
    names = [each.column.name for each in step.operations if isinstance(each, AddColumn | AlterColumn)]
    names += [each.name for each in step.operations if isinstance(each, DropColumn | RenameColumn)]
    names += [each.old_name for each in operations(step, RenameColumn)]
    return set(map(str.lower, names))


@convention(
    "ddl-in-explicit-transaction",
    "Several DDL statements share an explicit transaction.",
    "Each keeps its lock until the last one commits, and they can deadlock with the application.",
    Example(
        history=ORDERS,
        bad="BEGIN;\nALTER TABLE orders ADD COLUMN a int;\nALTER TABLE orders ADD COLUMN b int;\nCOMMIT;",
        good="ALTER TABLE orders ADD COLUMN a int, ADD COLUMN b int;",
    ),
    dialects=POSTGRES_ONLY,
    whole_file=True,
)
def ddl_in_explicit_transaction(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    begin, count = None, 0
    for step in steps:
        word = step.statement.sql[:9].upper()
        if step.opens_transaction:
            begin, count = step, 0
        elif word.startswith(("COMMIT", "END")) or not step.in_transaction:
            begin = None
        elif begin and word.startswith(("CREATE", "ALTER", "DROP")) and (count := count + 1) == 2:
            yield Problem("This transaction holds several DDL statements.", "Commit each on its own.", step=begin)


@convention(
    "split-not-null-default",
    "A column is added as `NOT NULL` with a default in one step.",
    "From PostgreSQL 11 this is instant when the default is constant. The rule is for teams that want one recipe on "
    "every version: add, set the default, backfill in batches, set `NOT NULL`.",
    Example(
        history=ORDERS,
        bad="ALTER TABLE orders ADD COLUMN state int NOT NULL DEFAULT 0;",
        good="ALTER TABLE orders ADD COLUMN state int;",
        version="16",
    ),
    on=(AddColumn,),
    dialects=POSTGRES_ONLY,
)
def split_not_null_default(step: PostgresStep, context: Context) -> Iterator[Problem]:
    from checks.postgres.safer.remedies import split_default

    columns = [add.column for add in on_live_tables(step, AddColumn)]
    is_reported_as_blocking = any(effect.work.grows for effect in step.effects)
    if not is_reported_as_blocking and (names := [each.name for each in columns if each.default and not each.nullable]):
        detail = "Add it, set the default, backfill in batches, then set `NOT NULL`."
        yield Problem(
            f"Add {named(names)} in separate steps.", detail, split_default(step, context.schema, context.target)
        )


@convention(
    "avoid-truncate",
    "`TRUNCATE` is used.",
    "On MySQL it commits at once and fires no triggers, so a mistake cannot be rolled back.",
    Example(history=ORDERS, bad="TRUNCATE TABLE orders;", good="DELETE FROM orders WHERE id < 100;"),
    on=(Truncate,),
)
def avoid_truncate(step: Step, context: Context) -> Iterator[Problem]:
    if tables := [truncate.table.label for truncate in operations(step, Truncate)]:
        yield Problem(f"Empty {named(tables)} with `DELETE`, which can be rolled back.")


@convention(
    "bulk-insert",
    "Many rows are loaded with `INSERT`.",
    "`COPY` skips parsing and planning for each row, and is several times faster.",
    Example(
        history=ORDERS,
        bad="INSERT INTO orders (id) VALUES (1), (2), (3);",
        good="COPY orders (id) FROM stdin;\n1\n2\n3\n\\.",
        config="[rules]\nbulk-insert = { max-rows = 2 }",
    ),
    on=(RunQuery,),
    dialects=POSTGRES_ONLY,
    options={"max-rows": 100},
    whole_file=True,
)
def bulk_insert(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    rows: Counter[Table] = Counter()
    first: dict[Table, Step] = {}
    for step in steps:
        if not is_generated(step) and (table := _inserted_values(step, context)):
            rows[table] += 1 + sum(1 for _ in _NEXT_ROW.finditer(code_only(step.statement.sql, context)))
            first.setdefault(table, step)
    for table, count in rows.items():
        if count > context.options["max-rows"]:
            yield Problem(f"Load the {count:,} rows of {code(table.label)} with `COPY`.", step=first[table])
