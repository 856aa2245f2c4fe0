"""The settings that apply to a migration folder."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from checks.config.sizes import TableSizes
from checks.core.report import Severity
from checks.core.target import Dialect
from checks.rules.definition import Options


class RuleChoice(NamedTuple):
    enabled: bool = True
    severity: Severity | None = None
    options: Options = MappingProxyType({})


class Settings(NamedTuple):
    """None means that nobody said, so evidence in the repository or a default decides."""

    dialect: Dialect | None = None
    server_version: str | None = None
    transaction: bool | None = None  # whether the runner wraps each file
    runner: str | None = None
    baseline: str | None = None  # path of a schema dump that comes before the first migration
    placeholders: Mapping[str, str] = MappingProxyType({})  # values for ${name} and {{ name }}
    fail_on: Severity | None = Severity.ERROR  # None: never block
    rules: Mapping[str, RuleChoice] = MappingProxyType({})  # with the presets already merged in
    never_ignore: frozenset[str] = frozenset()
    sizes: TableSizes | None = None
    small_table_rows: int = 10_000
    sizes_max_age_days: int = 90


class Config(NamedTuple):
    defaults: Settings = Settings()
    folders: Mapping[str, Settings] = MappingProxyType({})  # [[migrations]]: these hold migrations, whatever their name
    exclude: tuple[str, ...] = ()  # glob patterns of paths that are not migrations

    def for_path(self, path: str) -> Settings:
        """The settings of the deepest configured folder that is or holds the path."""
        holders = [folder for folder in self.folders if not folder or f"{path}/".startswith(f"{folder}/")]
        return self.folders[max(holders, key=len)] if holders else self.defaults
