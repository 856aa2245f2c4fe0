"""Picking operations out of steps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TypeVar

from checks.core.impact import Step
from checks.core.operations import Operation, TableOperation
from checks.schema.model import Table

Op = TypeVar("Op", bound=Operation)
TableOp = TypeVar("TableOp", bound=TableOperation)


def operations(step: Step, kind: type[Op]) -> list[Op]:
    """A statement that the server rejects does nothing."""
    return [] if step.failure else [operation for operation in step.operations if isinstance(operation, kind)]


def in_file(steps: Iterable[Step], kind: type[Op]) -> Iterator[tuple[Step, Op]]:
    for step in steps:
        for operation in step.operations:
            if isinstance(operation, kind) and not step.failure:
                yield step, operation


def is_live(table: Table) -> bool:
    """Whether running code may be using it."""
    return not (table.is_new or table.temporary)


def on_live_tables(step: Step, kind: type[TableOp]) -> list[TableOp]:
    return [operation for operation in operations(step, kind) if is_live(operation.table)]
