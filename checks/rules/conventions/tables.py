"""What every table must have."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from checks.core.impact import Step
from checks.core.operations import AddColumn, AddConstraint, AlterColumn, CreateRoutine, CreateTable, DropTable
from checks.core.remedy import Edit
from checks.core.target import MYSQL_FAMILY, Dialect
from checks.core.text import code
from checks.rules.conventions.base import INTEGERS, NUMBERS, ORDERS, convention, named
from checks.rules.conventions.editing import edited, is_generated
from checks.rules.conventions.names import scratch_prefix
from checks.rules.definition import Context, Example, Problem
from checks.rules.walking import in_file, operations
from checks.schema.model import Column, ConstraintKind, Table

_DROP_ROUTINE = re.compile(r"DROP\s+(\w+)\s+(.*)", re.IGNORECASE | re.DOTALL)


def _lasting_tables(steps: Sequence[Step]) -> Iterator[tuple[Step, Table]]:
    """Those that the file designs and leaves behind, as they are at its end."""
    dropped = {drop.table for _, drop in in_file(steps, DropTable)}
    for step, create in in_file(steps, CreateTable):
        if create.table.is_known and create.table not in dropped and _is_designed(step, create.table):
            yield step, create.table


def _is_designed(step: Step, table: Table) -> bool:
    """A partition or a backup has the design of another table."""
    is_backup = not operations(step, AddColumn) and scratch_prefix(table, is_copy=True)
    return not (table.temporary or is_backup or getattr(table, "bound", None))


def _retyped(step: Step, name: str, text: str) -> list[Edit]:
    spans = (add.type_span for add in operations(step, AddColumn) if add.column.name == name)
    return [Edit(*span, text) for span in spans if span]


@convention(
    "primary-key",
    "A new table has no primary key, or not the standard one.",
    "Replication, online schema tools and batched backfills all find rows by it.",
    Example(bad="CREATE TABLE visit (page text);", good="CREATE TABLE visit (id bigint PRIMARY KEY, page text);"),
    on=(CreateTable,),
    options={"column": "", "type": "", "auto-increment-type": ""},
    whole_file=True,
)
def primary_key(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    for step, table in _lasting_tables(steps):
        options, label = context.options, code(table.label)
        names = [name or "" for name in table.primary_key.columns] if table.primary_key else []
        if not names:
            yield Problem(f"{label} needs a primary key.", step=step)
        elif options["column"] and [name.lower() for name in names] != [options["column"].lower()]:
            yield Problem(f"{label} must have {code(options['column'])} alone as its primary key.", step=step)
        else:
            for column in filter(None, map(table.column, names)):
                yield from _wrong_key_type(step, table, column, context)


def _wrong_key_type(step: Step, table: Table, column: Column, context: Context) -> Iterator[Problem]:
    options, kind = context.options, column.type
    wanted = (options["type"] or (options["auto-increment-type"] if column.auto_increment else "")).lower()
    if {kind.name, *["unsigned"] * kind.unsigned}.issuperset(wanted.split()):
        return
    # Both ends of a foreign key must keep one type.
    is_linked = getattr(table, "children", ()) or any(column.name in key.columns for key in table.constraints.values())
    can_widen = wanted.startswith("bigint") and kind.name in INTEGERS and column.auto_increment and not is_linked
    text = "bigint unsigned" if kind.unsigned else wanted
    edits = _retyped(step, column.name, text) if can_widen and context.target.dialect in MYSQL_FAMILY else []
    headline = f"{code(table.label)} must have a primary key of type {code(wanted)}, not {code(kind)}."
    yield Problem(headline, remedy=edited(step, edits), step=step)


@convention(
    "required-columns",
    "A new table lacks the columns that every table has.",
    "When a row was made and last changed is needed for audits and incremental exports, and cannot be added later.",
    Example(
        bad="CREATE TABLE visit (id bigint PRIMARY KEY);",
        good="CREATE TABLE visit (id bigint PRIMARY KEY, create_time timestamptz, update_time timestamptz);",
    ),
    on=(CreateTable,),
    options={"columns": ("create_time", "update_time"), "type": ""},
    whole_file=True,
)
def required_columns(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    wanted = context.options["type"]
    for step, table in _lasting_tables(steps):
        columns = {name: table.column(name) for name in context.options["columns"]}
        if missing := [name for name, column in columns.items() if column is None]:
            yield Problem(f"{code(table.label)} needs {named(missing)}.", step=step)
        if wrong := [column for column in columns.values() if column and wanted and column.type.name != wanted]:
            edits = [
                edit
                for column in wrong
                if (column.type.name, wanted) == ("timestamp", "datetime")
                for edit in _retyped(step, column.name, str(column.type).replace("timestamp", wanted))
            ]
            headline = f"{named(column.name for column in wrong)} must be of type {code(wanted)}."
            yield Problem(headline, remedy=edited(step, edits), step=step)


@convention(
    "missing-comment",
    "A table or column is defined without a comment.",
    "The schema is read by people who will never see the code that writes to it. On MySQL, `MODIFY` and `CHANGE` "
    "remove a comment that they do not repeat.",
    Example(
        history=ORDERS,
        bad="ALTER TABLE orders ADD COLUMN state smallint;",
        good="ALTER TABLE orders ADD COLUMN state smallint;\nCOMMENT ON COLUMN orders.state IS '1 open, 2 paid';",
    ),
    on=(CreateTable, AddColumn, AlterColumn),
    whole_file=True,
)
def missing_comment(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    is_postgres = context.target.dialect is Dialect.POSTGRES
    dropped = {drop.table for _, drop in in_file(steps, DropTable)}
    for step in steps:
        tables = [each.table for each in operations(step, CreateTable) if _is_designed(step, each.table)]
        redefined = [each for each in operations(step, AlterColumn) if each.type_span and not is_postgres]
        columns = [(each.table, each.table.column(each.column.name)) for each in operations(step, AddColumn)]
        columns += [(each.table, each.table.column(each.column.name)) for each in redefined]
        bare = [(table, table.label) for table in tables if not table.comment]
        bare += [(table, column.name) for table, column in columns if column and not column.comment]
        if names := [name for table, name in bare if not table.temporary and table not in dropped]:
            in_python = "existing_comment=" if redefined else "comment="
            how = in_python if is_generated(step) else "COMMENT ON" if is_postgres else "COMMENT"
            is_lost = any(each.old and each.old.comment and not each.column.comment for each in redefined)
            detail = "Redefining a column removes the comment that it has." if is_lost else ""
            yield Problem(f"Describe {named(names)} with {code(how)}.", detail, step=step)


@convention(
    "stale-comment",
    "A column's meaning or states change, and its comment does not.",
    "A comment that lists the old states is worse than none. New `ENUM` or `SET` members, or a change between "
    "a number and text, count as a change of meaning.",
    Example(
        history="CREATE TABLE orders (id bigint PRIMARY KEY, state enum('open') COMMENT 'open');",
        bad="ALTER TABLE orders MODIFY state enum('open', 'paid') COMMENT 'open', ALGORITHM=INSTANT;",
        good="ALTER TABLE orders MODIFY state enum('open', 'paid') COMMENT 'open or paid', ALGORITHM=INSTANT;",
    ),
    on=(AlterColumn,),
    dialects=MYSQL_FAMILY,
)
def stale_comment(step: Step, context: Context) -> Iterator[Problem]:
    stale = [
        new.name
        for alter in operations(step, AlterColumn)
        if (old := alter.old) and (new := alter.column).comment in (old.comment, None, "")
        if old.type.members != new.type.members or (old.type.name in NUMBERS) != (new.type.name in NUMBERS)
    ]
    if stale:
        yield Problem(f"Update the comment of {named(stale)} to say what it holds now.")


@convention(
    "foreign-key",
    "A foreign key is added.",
    "Its checks lock parent rows, its cascades are hidden writes, and it stands in the way of sharding and of online "
    "schema tools. Teams with this rule keep references in the application.",
    Example(
        history=ORDERS,
        bad="CREATE TABLE item (id bigint PRIMARY KEY, order_id bigint REFERENCES orders (id));",
        good="CREATE TABLE item (id bigint PRIMARY KEY, order_id bigint);",
    ),
    on=(AddConstraint,),
)
def foreign_key(step: Step, context: Context) -> Iterator[Problem]:
    added = [add.constraint for add in operations(step, AddConstraint)]
    if keys := [key for key in added if key.kind is ConstraintKind.FOREIGN_KEY]:
        columns = named(column for key in keys for column in key.columns)
        yield Problem(f"{columns} must not have a foreign key.", "Keep the reference, and any cascade, in the code.")


@convention(
    "stored-procedure",
    "A stored procedure is left in the database.",
    "Logic there is hard to test, debug and scale. One that the same file drops again is not reported.",
    Example(
        history=ORDERS,
        bad="CREATE PROCEDURE reset_order(n bigint) UPDATE orders SET total = 0 WHERE id = n;",
        good="UPDATE orders SET total = 0 WHERE id = 7;",
        dialect=Dialect.MYSQL,
    ),
    on=(CreateRoutine,),
    options={"kinds": ("procedure",)},
    whole_file=True,
)
def stored_procedure(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    dropped_later: set[tuple[str, str]] = set()
    for step in reversed(steps):
        if drop := _DROP_ROUTINE.match(step.statement.sql.lower()):
            dropped_later |= {(drop[1], word) for word in re.findall(r"[\w$-]+", drop[2])}
        for routine in operations(step, CreateRoutine):
            identity = routine.kind, routine.name.lower().rpartition(".")[2]
            if routine.kind in map(str.lower, context.options["kinds"]) and identity not in dropped_later:
                detail = "Move its work into the application, or drop it at the end of this migration."
                yield Problem(f"The {routine.kind} {code(routine.name)} is left in the database.", detail, step=step)
