"""Lists the files of one SQL history."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from checks.core.tree import Tree, join
from checks.sources.layout import Location, is_versioned, locate
from checks.sources.recognition import code_language, is_support_file

_PROBES = ("migration.sql", "V1__a.sql")


def list_history(tree: Tree, folder: str, declared: Collection[str]) -> list[Location]:
    """Its forward SQL files, and the migrations in other languages that run between them."""
    homes = [folder]
    if "/resources/" in folder:  # Flyway's classes are in a package of the same name, or its plural
        homes += [folder.replace("/resources/", kind) + end for kind in ("/java/", "/kotlin/") for end in ("", "s")]
    return [file for home in homes for file in _walk(tree, home, home, declared)]


def _walk(tree: Tree, root: str, folder: str, declared: Collection[str]) -> Iterator[Location]:
    for name in tree.entries(folder):
        path = join(folder, name.rstrip("/"))
        if name.endswith("/"):
            if is_versioned(name) or any(locate(join(path, probe), declared).folder == root for probe in _PROBES):
                yield from _walk(tree, root, path, declared)
            continue
        file = locate(path, declared)
        is_step = not is_support_file(file) if file.is_sql else bool(file.version and code_language(file))
        if is_step and file.folder == root and not file.is_down:
            yield file
