"""Changes that break the release that is still running while the migration is applied."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from checks.core.impact import Step
from checks.core.operations import (
    AddColumn,
    AddConstraint,
    AlterColumn,
    DropConstraint,
    DropTable,
    RenameColumn,
    RenameTable,
)
from checks.core.report import Category, Severity
from checks.core.target import POSTGRES_ONLY
from checks.core.text import code, listing
from checks.rules.definition import Context, Example, Problem, file_rule
from checks.rules.walking import in_file, is_live, on_live_tables
from checks.schema.model import Constraint, ConstraintKind, Table

_ORDERS = (
    "CREATE TABLE orders (id bigint PRIMARY KEY, total int NOT NULL, CONSTRAINT total_positive CHECK (total > 0));"
)
_GUARANTEES = {
    ConstraintKind.PRIMARY_KEY: "rows can be told apart by its columns",
    ConstraintKind.UNIQUE: "its columns hold no duplicates",
    ConstraintKind.FOREIGN_KEY: "each row has its parent",
    ConstraintKind.CHECK: "each row passes the check",
    ConstraintKind.EXCLUSION: "no two rows conflict",
}


@file_rule(
    "rename-table",
    category=Category.COMPATIBILITY,
    severity=Severity.WARNING,
    summary="A table in use gets another name.",
    why="Servers that run the previous release still use the old name. Leave an updatable view under it until they "
    "are gone, or accept the finding if the deploy stops them first.",
    example=Example(
        history=_ORDERS,
        bad="ALTER TABLE orders RENAME TO purchases;",
        good="ALTER TABLE orders RENAME TO purchases;\nCREATE VIEW orders AS SELECT id, total FROM purchases;",
    ),
    squawk=("renaming-table",),
    on=(RenameTable,),
)
def rename_table(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    for step, rename in in_file(steps, RenameTable):
        namespace, _, name = rename.old_label.rpartition(".")
        if is_live(rename.table) and not context.schema.has_relation(name, namespace or None):
            yield Problem(
                f"Running code that uses {code(rename.old_label)} fails once it is renamed.",
                "Create a view with the old name in the same migration, and drop it when no release needs it.",
                step=step,
            )


@file_rule(
    "rename-column",
    category=Category.COMPATIBILITY,
    severity=Severity.WARNING,
    summary="A column in use gets another name.",
    why="No release can use both names, so either the old or the new one fails during the deploy. Map the new name "
    "in the application, or add a column, write to both, backfill, and drop the old one later.",
    example=Example(
        history=_ORDERS,
        bad="ALTER TABLE orders RENAME COLUMN total TO amount;",
        good="ALTER TABLE orders ADD COLUMN amount int;",
    ),
    squawk=("renaming-column",),
    on=(RenameColumn,),
)
def rename_column(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    added = {(add.table, add.column.name) for _, add in in_file(steps, AddColumn)}
    for step in steps:
        gone = [
            code(f"{rename.table.label}.{rename.old_name}")
            for rename in on_live_tables(step, RenameColumn)
            if (rename.table, rename.old_name) not in added and not rename.table.column(rename.old_name)
        ]
        if gone:
            yield Problem(
                f"Running code that uses {listing(gone, 'or')} fails once it is renamed.",
                "Map the new name in the application instead, or move to a new column over several deploys.",
                step=step,
            )


@file_rule(
    "drop-not-null",
    category=Category.COMPATIBILITY,
    severity=Severity.WARNING,
    summary="A column that could not be NULL now can.",
    why="Code and typed clients that count on a value fail at the first NULL. Release readers that expect it first.",
    example=Example(
        history=_ORDERS,
        bad="ALTER TABLE orders ALTER COLUMN total DROP NOT NULL;",
        good="ALTER TABLE orders ALTER COLUMN total SET DEFAULT 1;",
    ),
    dialects=POSTGRES_ONLY,
    squawk=("ban-drop-not-null",),
    on=(AlterColumn,),
)
def drop_not_null(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    added = {(add.table, add.column.name) for _, add in in_file(steps, AddColumn)}
    for step in steps:
        loosened = [
            code(f"{alter.table.label}.{alter.column.name}")
            for alter in on_live_tables(step, AlterColumn)
            if alter.old and not alter.old.nullable and (alter.table, alter.column.name) not in added
            if (now := alter.table.column(alter.column.name)) and now.nullable
        ]
        if loosened:
            detail = "Make sure that the code that reads it expects NULL before any code writes one."
            yield Problem(f"{listing(loosened)} can be NULL from now on.", detail, step=step)


@file_rule(
    "drop-constraint",
    category=Category.COMPATIBILITY,
    severity=Severity.WARNING,
    summary="A key or check is dropped and not replaced.",
    why="Code may rely on what it guaranteed, and rows that break it make it hard to add again.",
    example=Example(
        history=_ORDERS,
        bad="ALTER TABLE orders DROP CONSTRAINT total_positive;",
        good="ALTER TABLE orders DROP CONSTRAINT total_positive,\n"
        "  ADD CONSTRAINT total_positive CHECK (total >= 0) NOT VALID;",
    ),
    on=(DropConstraint,),
)
def drop_constraint(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    added = {(add.table, add.constraint.name) for _, add in in_file(steps, AddConstraint)}
    gone = {drop.table for _, drop in in_file(steps, DropTable)}
    for step, drop in in_file(steps, DropConstraint):
        old, table = drop.old, drop.table
        if not old or old.kind not in _GUARANTEES or not is_live(table) or (table, old.name) in added:
            continue
        if gone.isdisjoint((table, old.references)) and not _is_needless(old, table):
            yield Problem(
                f"Without {code(old.name)}, nothing ensures that {_GUARANTEES[old.kind]} in {code(table.label)}.",
                "Add its replacement first, or accept this if no code relies on it.",
                step=step,
            )


def _is_needless(old: Constraint, table: Table) -> bool:
    """Whether its columns are gone by the end of the file, or something else now does its job."""
    columns = [table.column(name) for name in old.columns]
    if table.is_known and not all(columns):
        return True
    if old.kind is ConstraintKind.PRIMARY_KEY:
        return table.primary_key is not None
    if old.kind is ConstraintKind.UNIQUE:
        return any(index.unique and set(index.columns) & set(old.columns) for index in table.indexes.values())
    if re.search(r"\bIS NOT NULL\W*$", old.expression or "", re.IGNORECASE) and len(columns) == 1:
        return bool(columns[0] and not columns[0].nullable)
    return any(other.kind is old.kind and other.columns == old.columns for other in table.constraints.values())
