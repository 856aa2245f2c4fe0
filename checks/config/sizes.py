"""The table sizes that `snapshot` writes."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from checks.core.target import Dialect
from checks.core.text import counted
from checks.schema.model import Table

SIZES_FILE = ".migration-review-sizes.toml"


class TableSize(NamedTuple):
    rows: int
    bytes: int

    def __str__(self) -> str:
        power = min(max(self.bytes.bit_length() - 1, 0) // 10, 4)
        unit = ("bytes", "KiB", "MiB", "GiB", "TiB")[power]
        return f"about {counted(self.rows, 'row')} ({round(self.bytes / 1024**power, 1):g} {unit})"


class TableSizes(NamedTuple):
    dialect: Dialect
    server_version: str
    taken: date
    default_namespace: str
    tables: Mapping[tuple[str, str], TableSize]  # by schema or database, and name

    def of(self, table: Table) -> TableSize | None:
        return self.tables.get((table.namespace or self.default_namespace, table.name))

    def fits(self, dialect: Dialect) -> bool:
        """In a repository with several engines, sizes from one say nothing of another."""
        return (dialect is Dialect.POSTGRES) == (self.dialect is Dialect.POSTGRES)
