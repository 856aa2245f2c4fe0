"""The server that a history runs on."""

from __future__ import annotations

import re
from enum import StrEnum
from typing import NamedTuple

NEWEST = 9999


class Dialect(StrEnum):
    POSTGRES = "postgres"
    MYSQL = "mysql"
    MARIADB = "mariadb"

    @property
    def product(self) -> str:
        return {"postgres": "PostgreSQL", "mysql": "MySQL", "mariadb": "MariaDB"}[self.value]


ALL_DIALECTS = frozenset(Dialect)
POSTGRES_ONLY = frozenset({Dialect.POSTGRES})
MYSQL_FAMILY = frozenset({Dialect.MYSQL, Dialect.MARIADB})
DEFAULT_VERSIONS = {Dialect.POSTGRES: "14", Dialect.MYSQL: "8.0", Dialect.MARIADB: "10.6"}


def parse_version(text: str) -> tuple[int, ...]:
    """Three numbers; one that is left out means the newest of its series."""
    if not re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,3}){0,2}", text):
        raise ValueError(f"{text!r} is not a server version: write it like 16, 8.0.36 or 10.11")
    return (*map(int, text.split(".")), NEWEST, NEWEST)[:3]


class Target(NamedTuple):
    dialect: Dialect
    version_text: str
    version: tuple[int, ...]
    dialect_assumed: bool = False
    version_assumed: bool = False

    @classmethod
    def of(cls, dialect: Dialect | None, version: str | None = None) -> Target:
        """Fill what is not known with the defaults, and remember that they were assumed."""
        chosen = dialect or Dialect.POSTGRES
        text = version or DEFAULT_VERSIONS[chosen]
        return cls(chosen, text, parse_version(text), dialect is None, version is None)

    def at_least(self, *version: int) -> bool:
        return self.version >= version

    def __str__(self) -> str:
        return f"{self.dialect.product} {self.version_text}"
