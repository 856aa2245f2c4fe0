"""What every table must have."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from checks.core.impact import Step
from checks.core.operations import (
    AddColumn,
    AddConstraint,
    AlterColumn,
    CreateRoutine,
    CreateTable,
    DropTable,
    SetTableOption,
)
from checks.core.remedy import Edit
from checks.core.target import MYSQL_FAMILY, Dialect
from checks.core.text import code
from checks.rules.conventions.base import NUMBERS, ORDERS, convention, edited, named, typed_columns
from checks.rules.definition import Context, Example, Options, Problem
from checks.rules.walking import in_file, operations
from checks.schema.model import ConstraintKind, Table


def _lasting_tables(steps: Sequence[Step]) -> Iterator[tuple[Step, Table]]:
    """Those that the file creates and leaves behind, as they are at its end."""
    dropped = {drop.table for _, drop in in_file(steps, DropTable)}
    for step, create in in_file(steps, CreateTable):
        if create.table.is_known and not create.table.temporary and create.table not in dropped:
            yield step, create.table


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
        if demand := _unmet_key_demand(table, context.options):
            yield Problem(f"{code(table.label)} {demand}.", step=step)


def _unmet_key_demand(table: Table, options: Options) -> str | None:
    if table.primary_key is None:
        return "needs a primary key"
    names = [name or "" for name in table.primary_key.columns]
    if options["column"] and [name.lower() for name in names] != [options["column"]]:
        return f"must have {code(options['column'])} alone as its primary key"
    for column in filter(None, map(table.column, names)):
        wanted = options["type"] or (options["auto-increment-type"] if column.auto_increment else "")
        actual = {column.type.name, *["unsigned"] * column.type.unsigned}
        if not actual.issuperset(wanted.lower().split()):
            return f"must have a primary key of type {code(wanted)}, not {code(column.type)}"
    return None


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
        if wrong := [name for name, column in columns.items() if column and wanted and column.type.name != wanted]:
            yield Problem(f"{named(wrong)} must be of type {code(wanted)}.", step=step)


@convention(
    "table-engine",
    "A table does not use the standard storage engine.",
    "Only InnoDB has transactions, row locks, crash recovery and online DDL.",
    Example(
        bad="CREATE TABLE visit (id bigint PRIMARY KEY) ENGINE=MyISAM;",
        good="CREATE TABLE visit (id bigint PRIMARY KEY) ENGINE=InnoDB;",
    ),
    on=(SetTableOption,),
    dialects=MYSQL_FAMILY,
    options={"engine": "InnoDB"},
)
def table_engine(step: Step, context: Context) -> Iterator[Problem]:
    wanted = context.options["engine"]
    for given in operations(step, SetTableOption):
        if given.option == "engine" and given.value.lower() != wanted.lower():
            edits = [Edit(*given.span, wanted)] if given.span and given.table.is_new else []
            yield Problem(
                f"{code(given.table.label)} must use {code(wanted)}, not {code(given.value)}.", "", edited(edits)
            )


@convention(
    "table-charset",
    "A table or column does not use the standard character set.",
    "MySQL's `utf8` has three bytes and cannot hold emoji or rare CJK characters, and a join across character sets "
    "cannot use an index. A table that names none is reported where the server's own default is `latin1`.",
    Example(
        bad="CREATE TABLE visit (id bigint PRIMARY KEY) DEFAULT CHARSET=latin1;",
        good="CREATE TABLE visit (id bigint PRIMARY KEY) DEFAULT CHARSET=utf8mb4;",
    ),
    on=(CreateTable, SetTableOption, AddColumn, AlterColumn),
    dialects=MYSQL_FAMILY,
    options={"allowed": ("utf8mb4",)},
)
def table_charset(step: Step, context: Context) -> Iterator[Problem]:
    from checks.mysql.model import MysqlColumn, MysqlTable

    allowed = context.options["allowed"]
    given = [each for each in operations(step, SetTableOption) if each.option in ("charset", "collation")]
    tables = {each.table for each in (*operations(step, CreateTable), *given)}
    wrong = [
        (table.label, table.encoding)
        for table in tables
        if isinstance(table, MysqlTable) and table.is_known and table.encoding.charset not in allowed
    ]
    wrong += [
        (column.name, column.encoding)
        for each in typed_columns(step)
        if isinstance(column := each.column, MysqlColumn) and isinstance(each.table, MysqlTable) and column.encoding
        if column.encoding.charset not in (*allowed, each.table.encoding.charset) and column.type.name != "json"
    ]
    if wrong and allowed:
        is_mechanical = all(each.option == "charset" and each.table.is_new for each in given)
        edits = [Edit(*each.span, allowed[0]) for each in given if each.span and is_mechanical]
        actual = wrong[0][1]
        detail = "No character set is named, so the server's default applies." if actual.assumed else ""
        headline = f"{named(name for name, _ in wrong)} must use {code(allowed[0])}, not {code(actual.charset)}."
        yield Problem(headline, detail, edited(edits))


@convention(
    "missing-comment",
    "A new table or column has no comment.",
    "The schema is read by people who will never see the code that writes to it.",
    Example(
        history=ORDERS,
        bad="ALTER TABLE orders ADD COLUMN state smallint;",
        good="ALTER TABLE orders ADD COLUMN state smallint;\nCOMMENT ON COLUMN orders.state IS '1 open, 2 paid';",
    ),
    on=(CreateTable, AddColumn),
    whole_file=True,
)
def missing_comment(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    how = "`COMMENT ON`" if context.target.dialect is Dialect.POSTGRES else "`COMMENT`"
    dropped = {drop.table for _, drop in in_file(steps, DropTable)}
    for step in steps:
        tables = [each.table for each in operations(step, CreateTable) if not each.table.comment]
        columns = [(add.table, add.table.column(add.column.name)) for add in operations(step, AddColumn)]
        bare = [(table, table.label) for table in tables]
        bare += [(table, column.name) for table, column in columns if column and not column.comment]
        if names := [name for table, name in bare if not table.temporary and table not in dropped]:
            yield Problem(f"Describe {named(names)} with {how}.", step=step)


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
    for step, routine in in_file(steps, CreateRoutine):
        later = (each.statement.sql for each in steps[steps.index(step) + 1 :])
        dropping = re.compile(rf"DROP\s+{routine.kind}\b.*\b{re.escape(routine.name)}\b", re.IGNORECASE | re.DOTALL)
        if routine.kind in context.options["kinds"] and not any(map(dropping.match, later)):
            yield Problem(f"Move the {routine.kind} {code(routine.name)} into the application.", step=step)
