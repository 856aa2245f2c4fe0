"""Changes that fail or not depending on the rows, which no file shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from checks.core.impact import Blocks, Step
from checks.core.operations import AddColumn, AddIndex, AlterColumn, DropIndex, RunQuery
from checks.core.report import Category, Severity
from checks.core.text import code, listing
from checks.rules.definition import Context, Example, Problem, file_rule
from checks.rules.walking import in_file, on_live_tables
from checks.schema.model import Index


@file_rule(
    "existing-rows-may-violate",
    category=Category.COMPATIBILITY,
    severity=Severity.NOTICE,
    summary="A new unique key or NOT NULL fails if a single existing row breaks it.",
    why="Development data seldom has the duplicates and NULLs that production does. Nothing is said when the file "
    "changes the table's rows, when the schema already guarantees it, or when the statement is reported as blocking.",
    example=Example(
        history="CREATE TABLE users (id bigint PRIMARY KEY, email text);",
        bad="CREATE UNIQUE INDEX CONCURRENTLY users_email_idx ON users (email);",
        good="CREATE UNIQUE INDEX CONCURRENTLY users_id_email_idx ON users (id, email);",
    ),
    on=(AddIndex, AlterColumn),
)
def existing_rows_may_violate(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    cleaned = {query.table for _, query in in_file(steps, RunQuery)}
    added = [add for _, add in in_file(steps, AddColumn)]
    fresh = {(add.table, add.column.name) for add in added if add.column.default is None}
    dropped = [(drop.table, drop.old) for _, drop in in_file(steps, DropIndex) if drop.old]
    for step in steps:
        working = [effect for effect in step.effects if effect.work.grows]
        if not working or any(effect.blocks >= Blocks.WRITES for effect in working):
            continue
        for add in on_live_tables(step, AddIndex):
            table, index = add.table, add.index
            if not index.unique or table in cleaned or any((table, name) in fresh for name in index.columns):
                continue
            others = [*table.indexes.values(), *(old for owner, old in dropped if owner is table)]
            if not any(other is not index and _implies(other, index) for other in others):
                key = listing(code(name) for name in index.columns if name) or "key"
                headline = f"Fails if two rows of {code(table.label)} have the same {key}."
                yield Problem(headline, "Look for duplicates in production before the deploy.", step=step)
        for alter in on_live_tables(step, AlterColumn):
            if alter.old and alter.old.nullable and not alter.column.nullable and alter.table not in cleaned:
                headline = f"Fails if {code(f'{alter.table.label}.{alter.column.name}')} is NULL in any row."
                yield Problem(headline, "Fill those rows first, and release code that always sets it.", step=step)


def _implies(other: Index, index: Index) -> bool:
    return other.unique and not other.partial and None not in other.columns and set(other.parts) <= set(index.parts)
