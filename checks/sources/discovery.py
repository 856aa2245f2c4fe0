"""Finds the histories that a change touches."""

from __future__ import annotations

from checks.config.settings import Config
from checks.core.target import Target
from checks.core.tree import join, parent
from checks.sources.migration import Change, History
from checks.sources.sql_migration import SqlMigration


def find_histories(change: Change, config: Config) -> list[History]:
    histories = []
    for folder in dict.fromkeys(parent(path) for path in change.paths if path.endswith(".sql")):
        settings = config.for_path(folder)
        names = sorted(name for name in change.tree.entries(folder) if name.endswith(".sql"))
        migrations = [SqlMigration(change.tree, join(folder, name), settings) for name in names]
        target = Target.of(settings.dialect, settings.server_version)
        histories.append(History(folder, "plain", target, settings, migrations))
    return histories


def could_be_migration(path: str, config: Config) -> bool:
    return path.lower().endswith((".sql", ".py"))
