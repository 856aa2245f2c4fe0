"""Puts together the history of one folder of SQL migrations."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from checks.config.settings import Config
from checks.core.tree import Tree, is_file
from checks.sources.baseline import baseline_migrations
from checks.sources.engines import DIALECTS, runs_on
from checks.sources.evidence import Evidence
from checks.sources.history_faults import edit_faults, lines_before_addition
from checks.sources.layout import Location
from checks.sources.listing import list_history
from checks.sources.migration import Change, Fault, History, Migration
from checks.sources.ordering import index_files, late_faults, listed_places, reuse_faults, sort_key
from checks.sources.runners.catalog import LIQUIBASE, PLAIN
from checks.sources.runners.definition import Runner
from checks.sources.runners.detection import MANIFESTS, find_runner
from checks.sources.sql_migration import SqlMigration, sidecar_path
from checks.sources.targets import ServerSearch
from checks.sources.unreviewed import Gap, other_engine_fault

_SAMPLES_AT_EACH_END = 4
_SHIPPED_SAMPLES = 24
_UNLISTED = 1 << 62


class Touched(NamedTuple):
    """What a change does in one folder."""

    folder: str
    changed: list[Location]
    removed: list[Location]
    has_siblings: bool  # False for a lone file, whose neighbours are not its history


class SqlFolder:
    def __init__(self, touched: Touched, change: Change, config: Config, declared: Collection[str]) -> None:
        self._folder, self._change = touched.folder, change
        self._settings = config.for_path((touched.changed or touched.removed)[0].path)
        self._evidence = Evidence(change.tree, touched.folder)
        self._arrived: set[str] = set()
        files = {file.path: file for file in touched.changed}
        if touched.has_siblings:
            for tree in (change.tree, change.base):
                listed = list_history(tree, touched.folder, declared) if tree else []
                unseen = [file for file in listed if file.path not in files and self._belongs(file, tree, config)]
                files.update((file.path, file) for file in unseen)
                self._arrived.update(file.path for file in unseen if tree is change.base)
        forward = {file.version for file in (*files.values(), *touched.removed) if not file.sounds_like_down}
        present, changed, self._removed = (
            [file for file in each if not (file.sounds_like_down and file.version in forward)]
            for each in (files.values(), touched.changed, touched.removed)
        )
        self._changed = {file.path for file in changed}
        self._files = sorted(present, key=lambda file: sort_key(file, PLAIN))

    def _belongs(self, file: Location, tree: Tree | None, config: Config) -> bool:
        change = self._change
        if file.path == self._settings.baseline or config.excludes(file.path):
            return False
        was_there_before = change.merge_base is not None and is_file(change.merge_base, file.path)
        return tree is change.tree or not (was_there_before or file.path in change.removed)

    def paths(self) -> list[str]:
        """Those in the change's tree that will be read, apart from sidecars."""
        evidence, settings = self._evidence, self._settings
        return [
            *(file.path for file in self._files if file.is_sql and file.path not in self._arrived),
            *ServerSearch(evidence, settings).paths(),
            *evidence.runner_configs,
            *evidence.named(*MANIFESTS),
            *index_files(evidence),
            *([settings.baseline] if settings.baseline else []),
        ]

    def histories(self) -> Iterator[History]:
        """One, unless the names of its files say that they are for several servers."""
        tags = {file.engine for file in (*self._files, *self._removed)}
        changed, removed = set(self._changed), self._removed
        for engine in sorted(tags, key=lambda tag: self._preference(tag, tags)):
            # A file for every server is judged once, on the first that has no version of its own.
            own = {file.version for file in self._files if file.engine == engine and ".up." in file.label}
            files = [each for each in self._files if each.engine == engine or not (each.engine or each.version in own)]
            judged = {file.path for file in files} & changed
            gone = [file for file in removed if file.engine in (engine, None)]
            if judged or gone:
                yield self._history(files, engine, judged, gone)
            changed, removed = changed - judged, [file for file in removed if file.engine not in (engine, None)]

    def _preference(self, tag: str | None, tags: Collection[str | None]) -> tuple[int, str]:
        chosen = self._settings.dialect
        if tag is None:
            is_settled = not DIALECTS.keys().isdisjoint(tags) and not (chosen and chosen.product not in tags)
            return (9 if is_settled else 1), ""
        return 0 if chosen and runs_on(tag, chosen) else 2 + [*DIALECTS, tag].index(tag), tag

    def _history(
        self, files: Sequence[Location], engine: str | None, judged: set[str], removed: Sequence[Location]
    ) -> History:
        settings, evidence = self._settings, self._evidence
        sql = [file for file in files if file.is_sql and file.path not in self._arrived]
        paths = [file.path for file in sql]
        latest = [path for path in paths if path in judged][-_SAMPLES_AT_EACH_END:]
        samples = list(dict.fromkeys([*latest, *paths[-_SAMPLES_AT_EACH_END:], *paths[:_SAMPLES_AT_EACH_END]]))
        shipped = [path for path in paths if self._change.separately or path not in judged] or paths
        if engine and settings.dialect and not runs_on(engine, settings.dialect):
            settings = settings._replace(dialect=None, server_version=None)
        runner = find_runner(evidence, sql or removed, samples, settings.runner)
        search = ServerSearch(evidence, settings, engine, samples, shipped[-_SHIPPED_SAMPLES:])
        folder, target = self._folder, search.target()
        if other := search.other_engine():
            faults = [other_engine_fault(path, other) for path in paths if path in judged]
            return History(folder, runner.name, target, settings, [], faults)
        places = listed_places(evidence, sql)
        ordered = sorted(files, key=lambda file: (places.get(file.path, _UNLISTED), sort_key(file, runner)))
        migrations = list(self._migrations(ordered, runner, judged, places)) if judged else []
        return History(
            folder, runner.name, target, settings, migrations, self._faults(ordered, runner, judged, removed)
        )

    def _faults(
        self, ordered: Sequence[Location], runner: Runner, judged: set[str], removed: Sequence[Location]
    ) -> list[Fault]:
        change = self._change
        once = [file.path for file in ordered if file.path in judged and not self._may_be_edited(file, runner)]
        faults = edit_faults(change, once, [file.path for file in removed if file.flyway_prefix != "R"])
        new = {path for path in judged if change.base is None or not is_file(change.base, path)}
        faults += reuse_faults(ordered, new, runner)
        if change.base is not None:
            renamed = {file.version for file in removed}
            faults += late_faults([file for file in ordered if file.version not in renamed], new, runner)
        return faults

    def _may_be_edited(self, file: Location, runner: Runner) -> bool:
        """Flyway runs a repeatable file again when it changes. Liquibase can too, and takes new changesets."""
        if runner.name == LIQUIBASE.name and self._change.base:
            return "runonchange:true" in self._evidence.text(file.path).lower() or bool(
                self._shipped_lines(file, runner)
            )
        return file.flyway_prefix == "R" or file.label == "current.sql"

    def _shipped_lines(self, file: Location, runner: Runner) -> int:
        """Of a changelog that the change only adds changesets to."""
        base = self._change.base
        if runner.name != LIQUIBASE.name or base is None or file.path not in self._changed:
            return 0
        return lines_before_addition(self._change, file.path, runner.up) if is_file(base, file.path) else 0

    def _migrations(
        self, ordered: Sequence[Location], runner: Runner, judged: set[str], listed: Collection[str]
    ) -> Iterator[Migration]:
        change, settings = self._change, self._settings
        sidecars = (sidecar_path(file.path, runner) for file in ordered if file.path in judged)
        change.tree.prefetch([path for path in sidecars if path and is_file(change.tree, path)])
        if change.base is not None:
            change.base.prefetch(self._arrived)
        # A dump that the change regenerates already has the change in it.
        has_old_dump = change.base is not None and is_file(change.base, settings.baseline or "")
        is_regenerated = has_old_dump and settings.baseline in change.paths
        yield from baseline_migrations(change.base if change.base and is_regenerated else change.tree, settings)
        has_order = any(file.version for file in ordered)
        previous_is_placed = True
        for file in self._in_running_order(ordered, judged, listed):
            is_placed = file.is_ordered or file.path in listed
            if has_order and not is_placed and file.path not in judged:
                continue
            if not file.is_sql or not previous_is_placed:
                yield Gap()
            previous_is_placed = is_placed or (file.path in judged and not change.separately)
            if file.is_sql:
                tree = change.base if change.base and file.path in self._arrived else change.tree
                is_shadow = file.path in self._changed and file.path not in judged
                yield SqlMigration(
                    tree,
                    file.path,
                    settings,
                    runner,
                    judged=not is_shadow,
                    shipped_lines=self._shipped_lines(file, runner),
                )

    def _in_running_order(
        self, ordered: Sequence[Location], judged: set[str], listed: Collection[str]
    ) -> list[Location]:
        """What has reached the base branch, or has no place in the order, has run before the change does."""
        first = next(at for at, file in enumerate(ordered) if file.path in judged)

        def has_run(file: Location) -> bool:
            is_unplaced = not (file.is_ordered or file.path in listed)
            return file.path in self._arrived or (is_unplaced and file.path not in judged)

        return [*ordered[:first], *sorted(ordered[first:], key=lambda file: not has_run(file))]
