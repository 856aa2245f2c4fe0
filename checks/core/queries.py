"""A query or data change, reduced to what decides its locks and what team standards ask about."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from checks.schema.model import Column, Table


class Source(NamedTuple):
    """One entry of FROM, or the table that is written to."""

    alias: str
    table: Table | None  # None for a subquery, CTE, view or function


class ColumnUse(NamedTuple):
    name: str
    source: Source | None  # None when it cannot be told which
    wrapped: bool = False  # inside a function, cast or arithmetic

    @property
    def column(self) -> Column | None:
        return self.source.table.column(self.name) if self.source and self.source.table else None


class ValueKind(Enum):
    STRING = auto()
    NUMBER = auto()
    NULL = auto()
    SUBQUERY = auto()
    OTHER = auto()


class Value(NamedTuple):
    kind: ValueKind
    text: str = ""  # of a literal, unquoted


class Comparison(NamedTuple):
    """Turned so that a column, when there is one, is on the left."""

    left: ColumnUse | Value
    operator: (
        str  # = <> < <= > >= IN, NOT IN, BETWEEN, LIKE, NOT LIKE, IS NULL, IS NOT NULL, IS DISTINCT FROM, or OTHER
    )
    right: tuple[ColumnUse | Value, ...] = ()


class Junction(NamedTuple):
    is_or: bool
    parts: tuple[Comparison | Junction, ...]


Condition = Comparison | Junction


class Query(NamedTuple):
    """One level of a statement."""

    sources: tuple[Source, ...] = ()  # the table that UPDATE or DELETE writes to comes first
    where: Condition | None = None
    joins: tuple[Condition, ...] = ()  # ON and USING
    assigned: tuple[str, ...] = ()  # the columns that UPDATE sets
    selects_star: bool = False  # false inside EXISTS, where no column is read
    counted_columns: tuple[str, ...] = ()  # count(column), without DISTINCT
    has_limit: bool = False
    offset: int | None = None  # 0 when it is not a literal
    locks_rows: bool = False  # FOR UPDATE and FOR SHARE
    subqueries: tuple[Query, ...] = ()  # with CTEs, the arms of a UNION, and the SELECT of an INSERT

    def levels(self) -> Iterator[Query]:
        yield self
        for subquery in self.subqueries:
            yield from subquery.levels()


def comparisons(condition: Condition | None) -> Iterator[Comparison]:
    if isinstance(condition, Junction):
        for part in condition.parts:
            yield from comparisons(part)
    elif condition is not None:
        yield condition
