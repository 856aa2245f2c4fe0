"""The reasons for which the server rejects an index, or a table as a whole."""

from __future__ import annotations

from collections.abc import Iterator

from checks.core.text import code, listing
from checks.mysql import types
from checks.mysql.ddl.draft import Draft
from checks.mysql.ddl.key_sizes import check_key_size
from checks.mysql.ddl.partitions import layout_error
from checks.mysql.model import INNODB, MysqlColumn, MysqlIndex, MysqlTable, Partitioning
from checks.schema.model import KeyPart

_MAX_INDEXES = 64
_MAX_INNODB_COLUMNS = 1017
_MAX_ROW_BYTES = 65_535
_MAX_PAGE_ROW_BYTES = 8126  # half of a 16 KiB page, less its headers
_BLOCK_SIZES = ("1", "2", "4", "8", "16")


def check_table(draft: Draft) -> None:
    table = draft.after
    for index in table.indexes.values():
        is_touched = any(name and name.lower() in draft.changed for name in index.columns)
        if is_touched or index is not draft.before.indexes.get(index.name.lower()):
            for reason in _index_errors(draft, index):
                draft.conflict(f"Index {code(index.name)} {reason}.")
        elif draft.options_set:
            check_key_size(draft, index)
    if len(table.indexes) > _MAX_INDEXES:
        draft.conflict(f"A table can have at most {_MAX_INDEXES} indexes.")
    touches_columns = draft.added or draft.dropped or draft.changed
    if (
        draft.before.is_versioned
        and touches_columns
        and draft.session.value("system_versioning_alter_history") != "KEEP"
    ):
        draft.conflict("The columns of a versioned table change only under `system_versioning_alter_history = KEEP`.")
    _check_auto_increment(draft)
    for reason in _storage_errors(draft):
        draft.conflict(reason)
    if table.partitioning:
        for reason in _partitioning_errors(draft, table.partitioning):
            draft.conflict(reason)


def _index_errors(draft: Draft, index: MysqlIndex) -> Iterator[str]:
    """Each completes "Index x ..."."""
    table, names = draft.after, [name.lower() for name in index.columns if name]
    if len(index.parts) > (most := 32 if draft.server.is_mariadb else 16):
        yield f"has more than {most} columns"
    if len(set(names)) < len(names):
        yield "names one column twice"
    if index.method == "spatial" and len(index.parts) > 1:
        yield "is `SPATIAL`, so it can have only one column"
    if not index.visible and index is table.clustered_index:
        yield "serves as the primary key, so it cannot be hidden"
    if index.expressions and index.primary:
        yield "is the primary key, so it cannot hold an expression"
    for expression in index.expressions:
        for name in sorted(expression.columns - table.columns.keys()):
            draft.lacks("column", name)
    pairs = [(part, column) for part in index.parts if (column := table.column(part.column or ""))]
    for part, column in pairs:
        if reason := _part_error(draft, index, part, column):
            yield f"cannot hold {code(column.name)}: {reason}"
    if index.method == "fulltext" and len({c.encoding for _, c in pairs if c.encoding and not c.encoding.assumed}) > 1:
        yield "is `FULLTEXT`, so its columns must share one collation"


def _part_error(draft: Draft, index: MysqlIndex, part: KeyPart, column: MysqlColumn) -> str | None:
    kind = column.type.name
    if kind == "json" and not draft.server.is_mariadb:
        return "a `JSON` column is indexed through a generated column or an expression"
    is_supported = draft.after.engine == INNODB or (draft.after.engine == "myisam" and draft.server.is_mariadb)
    if column.virtual and (index.primary or not index.is_btree or not is_supported):
        return "it is a virtual column"
    if column.formula and index.primary and draft.server.is_mariadb:
        return "it is a generated column"
    if index.method == "fulltext":
        return None if column.encoding and kind not in types.CHOICES else "`FULLTEXT` needs `CHAR`, `VARCHAR` or `TEXT`"
    if index.method == "spatial":
        return None if kind in types.GEOMETRIES and not column.nullable else "`SPATIAL` needs a `NOT NULL` geometry"
    if index.hashed and column.auto_increment:
        return "a unique key that is too long to store is hashed, and a hash cannot read `AUTO_INCREMENT`"
    if column.compressed:
        return "it is compressed"
    is_too_long = kind in types.SIZED_STRINGS and (part.prefix or 0) > types.length(column.type)
    if is_too_long or (part.prefix is not None and kind not in types.STRINGS | types.OFF_ROW) or part.prefix == 0:
        return f"{code(types.spell(column.type))} has no prefix of {part.prefix}"
    return None


def _check_auto_increment(draft: Draft) -> None:
    table = draft.after
    counters = [column.name for column in table.columns.values() if column.auto_increment]
    if len(counters) > 1:
        draft.conflict(f"Only one column can be `AUTO_INCREMENT`, not {listing(map(code, counters))}.")
    elif counters and (draft.is_complete or counters[0].lower() in draft.added):
        indexes = table.indexes_on(counters[0])
        if not any(table.engine != INNODB or index.columns[0] == counters[0] for index in indexes):
            draft.reject(f"The `AUTO_INCREMENT` column {code(counters[0])} must be the first column of an index.")


def _storage_errors(draft: Draft) -> Iterator[str]:
    table = draft.after
    columns = [column for column in table.columns.values() if not column.virtual]
    if (size := _row_bytes(table)) > _MAX_ROW_BYTES:
        yield (
            f"A row of {draft.label} could take {size:,} bytes, and the limit is {_MAX_ROW_BYTES:,}. "
            "Make some long `VARCHAR` columns `TEXT`."
        )
    if table.engine == "memory" and any(column.type.name in types.OFF_ROW for column in columns):
        yield "The `MEMORY` engine cannot hold `TEXT`, `BLOB`, `JSON` or geometry columns."
    if table.engine == "memory" and not all(index.is_btree for index in table.indexes.values()):
        yield "The `MEMORY` engine has no `FULLTEXT` or `SPATIAL` indexes."
    if table.engine != INNODB:
        return
    if len(table.columns) > _MAX_INNODB_COLUMNS:
        yield f"InnoDB allows at most {_MAX_INNODB_COLUMNS:,} columns."
    if not draft.session.is_on("innodb_strict_mode", default=True):
        return
    block_size = table.options.get("key_block_size", "0")
    if "row_format" in draft.options_set and table.row_format in ("fixed", "page"):
        yield f"InnoDB has no {code(f'ROW_FORMAT={table.row_format.upper()}')}."
    is_usable = block_size == "0" or (block_size in _BLOCK_SIZES and table.row_format == "compressed")
    if not (is_usable or draft.options_set.isdisjoint({"key_block_size", "row_format"})):
        yield "`KEY_BLOCK_SIZE` must be 1, 2, 4, 8 or 16, and goes only with `ROW_FORMAT=COMPRESSED`. 0 clears it."
    if (draft.creates or draft.added) and (size := _page_bytes(table, columns)) > _MAX_PAGE_ROW_BYTES:
        yield (
            f"InnoDB must keep about {size:,} bytes of each row of {draft.label} on its page, and the limit is "
            f"{_MAX_PAGE_ROW_BYTES:,}. Use fewer columns, or `TEXT` with `ROW_FORMAT=DYNAMIC`."
        )


def _row_bytes(table: MysqlTable) -> int:
    total = (sum(column.nullable for column in table.columns.values()) + 7) // 8
    for column in table.columns.values():
        size = types.value_bytes(column, certain=True)
        if column.type.name in types.OFF_ROW:
            total += 8 + (size.bit_length() + 7) // 8
        else:
            total += size + (0 if column.type.name not in types.VARYING_STRINGS else 1 if size < 256 else 2)
    return total


def _page_bytes(table: MysqlTable, columns: list[MysqlColumn]) -> int:
    """A lower bound: a long value leaves a pointer on the page, and in the older row formats a prefix too."""
    kept = 788 if table.row_format in ("compact", "redundant") else 20
    sizes = (types.value_bytes(column, certain=True) for column in columns)
    total = 0
    for column, size in zip(columns, sizes, strict=True):
        can_leave = column.type.name in types.OFF_ROW or size > 255
        total += min(size, kept) + 1 if can_leave else size + (column.type.name in types.VARYING_STRINGS)
    return total + 18


def _partitioning_errors(draft: Draft, layout: Partitioning) -> Iterator[str]:
    table = draft.after
    if layout is not draft.before.partitioning and (reason := layout_error(layout)):
        yield reason
    for name in sorted(layout.columns):
        if name in draft.dropped or (draft.renamed.get(name, name).lower() != name and not draft.server.is_mariadb):
            yield f"{draft.label} is partitioned by {code(name)}, so that column must stay as it is."
        elif name not in table.columns:
            draft.lacks("column", name)
        elif layout.needs_integer and table.columns[name].type.name not in {*types.INTEGER_BYTES, "year", "bit"}:
            yield f"{code(f'PARTITION BY {layout.method}')} needs an integer, which {code(name)} is not."
    for index in table.indexes.values():
        if not index.is_btree and not draft.server.is_mariadb:
            yield f"A partitioned table cannot have a {code(index.method.upper())} index."
        whole = {part.column.lower() for part in index.parts if part.column and not part.prefix}
        if index.unique and not index.hashed and (missing := sorted(layout.columns - whole)):
            yield f"Unique key {code(index.name)} must include {code(missing[0])}, by which the table is partitioned."
    if table.foreign_keys or any(draft.table.incoming_keys()):
        yield "A partitioned table can neither have a foreign key nor be referred to by one."
    if any(column.type.name in types.GEOMETRIES for column in table.columns.values()):
        yield "A partitioned table cannot have a geometry column."
