"""What a path alone says about a file: which history it would belong to, and under what version."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

from checks.core.tree import base_name, parent
from checks.sources.engines import engine_named


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SQL_ENDING = re.compile(r"(?i)\.(?:sql|ddl|psql|(pgsql|mysql))(?:\.(\w+))?$")
_TEMPLATE_ENDINGS = ("tmpl", "tpl", "j2", "jinja", "jinja2", "template")
_VERSION = re.compile(r"[vV]?(\d{1,40}(?:[._-]\d{1,40}){0,9})")
# `upgrade-7.sql` and `shop_0007.sql`, but not `add_2fa.sql` or `dump_2024.sql`.
_VERSION_PREFIX = re.compile(
    r"(?i)(?:migrat(?:e|ion)|up(?:date|grade)|patch|change(?:set|log)?)[._-]?(?=v?\d)"
    r"|(?!dump|backup|seed|snapshot|test|rollback|undo)[a-z][a-z._-]{0,40}[._-](?=v?\d(?:\d\d|\d?\.\d))"
)
_FLYWAY_NAME = re.compile(r"([VBU])\d[\d._]*?__|(R)__")
_DOWN_NAME = re.compile(r"(?i)(?:^|\.)(?:down|downgrade|rollback|revert|undo)$|^\d+\.undo\.|^(?:rollback|undo)[._-]")
_DOWN_ENDING = r"(?i)[_-](?:down|downgrade|rollback|revert|undo)\.sql$"
_DOWN_FOLDERS = frozenset({"down", "downs", "downgrade", "downgrades", "rollback", "rollbacks", "revert", "undo"})
_ONE_PER_FOLDER = ("migration", "up", "down")
_MIGRATION_WORDS = ("migrat", "changelog", "changeset", "evolutions", "flyway", "liquibase", "drizzle")
_DATABASE_WORDS = word_set(
    "db database databases sql sqls ddl schema schemas update updates upgrade upgrades patch patches delta deltas "
    "changes versions versioned revisions goose dbmate"
)
# Flyway reads all the folders under its location, and teams sort one history into these.
_KINDS = word_set(
    "ddl dml data schema structure versioned repeatable repeatables tables views functions procedures triggers "
    "baseline init seed seeds"
)


class Location(NamedTuple):
    path: str
    folder: str  # of the history
    label: str  # the rest of the path, which gives its place there
    version: str  # empty when it has none
    is_sql: bool = True
    is_down: bool = False
    engine: str | None = None  # where one folder holds files for several

    @property
    def flyway_prefix(self) -> str:
        return _flyway_prefix(base_name(self.path))

    @property
    def sounds_like_down(self) -> bool:
        """`7_down.sql` undoes a file of the same version if there is one. Otherwise it is like `7_lock_down.sql`."""
        return not self.flyway_prefix and bool(re.search(_DOWN_ENDING, self.label))

    @property
    def is_ordered(self) -> bool:
        """Whether its name gives it a place among the others."""
        return bool(self.version or self.flyway_prefix or self.has_own_folder)

    @property
    def has_own_folder(self) -> bool:
        return "/" in self.label and base_name(self.label).lower().removesuffix(".sql") in _ONE_PER_FOLDER


def words(name: str) -> list[str]:
    return re.findall("[a-z0-9]+", name.lower())


def names_migrations(folder_name: str) -> bool:
    lowered = folder_name.lower()
    return any(word in lowered for word in _MIGRATION_WORDS)


def names_a_database(folder_name: str) -> bool:
    return any(word in _DATABASE_WORDS or engine_named(word) for word in words(folder_name))


def is_versioned(name: str) -> bool:
    return bool(_VERSION.match(name))


def locate(path: str, declared: Collection[str] = ()) -> Location:
    """`declared` are folders known to hold migrations, whatever their names."""
    folder, name = parent(path), base_name(path)
    stem, is_sql, engine = _split_name(name)
    prefix = _flyway_prefix(name)
    root = _history_folder(folder, stem, bool(prefix), declared)
    label = path[len(root) :].lstrip("/")
    version = "" if prefix == "R" else _version(name[1:] if prefix else label)
    is_down = prefix == "U" or (not prefix and bool(_DOWN_NAME.search(stem)) and not stem.lower().endswith(".up"))
    is_down = is_down or bool(not version and re.search(_DOWN_ENDING, name))
    is_down = is_down or not _DOWN_FOLDERS.isdisjoint(folder.lower().split("/")[-1 - label.count("/") :])
    return Location(path, root, label, version, is_sql, is_down, engine)


def _version(label: str) -> str:
    found = _VERSION.match(label) or ((lead := _VERSION_PREFIX.match(label)) and _VERSION.match(label, lead.end()))
    return found[1] if found else ""


def _flyway_prefix(name: str) -> str:
    found = _FLYWAY_NAME.match(name)
    return found[1] or found[2] if found else ""


def _split_name(name: str) -> tuple[str, bool, str | None]:
    """The stem, whether it is SQL, and the server in a name like `1_a.mysql.up.sql` or `01a.sql.postgres`."""
    ending = _SQL_ENDING.search(name)
    if ending is None or (ending[2] and ending[2].lower() not in _TEMPLATE_ENDINGS and not engine_named(ending[2])):
        return name.rpartition(".")[0] or name, False, None
    stem = name[: ending.start()]
    tags = [*stem.split(".")[1:], ending[2] or ""]
    return stem, True, next(filter(None, map(engine_named, tags)), None)


def _history_folder(folder: str, stem: str, is_flyway: bool, declared: Collection[str]) -> str:
    """Folders named for a version, or for one migration, are part of the history above them."""
    name = base_name(folder)
    if folder and stem.lower() in _ONE_PER_FOLDER:
        is_in_history = names_migrations(base_name(parent(folder))) and not engine_named(name)
        if is_versioned(name) or is_in_history or parent(folder) in declared:
            return parent(folder)
    above = folder
    while is_versioned(base_name(above)) or (is_flyway and base_name(above).lower() in _KINDS):
        above = parent(above)
        name = base_name(above)
        if not is_versioned(name) and (names_migrations(name) or above in declared):
            return above
        if not is_versioned(name) and names_a_database(name) and not (is_flyway and name.lower() in _KINDS):
            return above
    return folder
