"""The stored form of table sizes: TOML, sorted, one table a line."""

from __future__ import annotations

import json
from datetime import date
from itertools import groupby

from checks.config.errors import ConfigError
from checks.config.sizes import TableSize, TableSizes
from checks.config.toml_table import TomlTable
from checks.core.target import Dialect
from checks.core.tree import Tree, UnreadableFileError

FORMAT = 1


def format_sizes(sizes: TableSizes) -> str:
    lines = [
        "# Written by `migration-review snapshot`. The figures are the server's estimates.",
        f"format = {FORMAT}",
        f"dialect = {_quoted(sizes.dialect)}",
        f"server-version = {_quoted(sizes.server_version)}",
        f"taken = {sizes.taken.isoformat()}",
        f"default-schema = {_quoted(sizes.default_namespace)}",
    ]
    for namespace, tables in groupby(sorted(sizes.tables.items()), key=lambda item: item[0][0]):
        lines += ["", f"[tables.{_quoted(namespace)}]"]
        lines += [f"{_quoted(name)} = {{ rows = {size.rows}, bytes = {size.bytes} }}" for (_, name), size in tables]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def parse_sizes(tree: Tree, path: str) -> TableSizes:
    try:
        top = TomlTable.parse(tree.read(path), path)
    except UnreadableFileError as error:
        raise ConfigError(path, str(error)) from error
    if top.require("format", int) != FORMAT:
        raise top.error("format", f"this release reads format {FORMAT}: upgrade migration-review")
    top.check_member("dialect", dialect := top.require("dialect", str), [each.value for each in Dialect])
    if (version := top.version("server-version")) is None:
        raise top.error("server-version", "this key is required")
    namespaces = top.table("tables")
    tables: dict[tuple[str, str], TableSize] = {}
    for namespace in namespaces.values:
        entries = namespaces.table(namespace)
        tables |= {(namespace, name): _size(entries.table(name)) for name in entries.values}
    return TableSizes(
        Dialect(dialect), version, top.require("taken", date), top.get("default-schema", str) or "public", tables
    )


def _size(entry: TomlTable) -> TableSize:
    entry.require("rows", int)
    return TableSize(entry.count("rows") or 0, entry.count("bytes") or 0)
