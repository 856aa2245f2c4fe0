"""The system catalogs as the model has them, for the tests that guard DDL in a DO block.

A query that joins catalogs is answered from the most specific one, whose rows also carry the others' columns.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from checks.postgres.catalog import Catalog, is_system, key_of
from checks.postgres.model import UNKNOWN_TYPE, CustomType, Kind, PgColumn, PgIndex, PgTable
from checks.postgres.syntax.nodes import Name
from checks.schema.model import ConstraintKind

Row = dict[str, Any]

_CONSTRAINT_TYPES = {
    ConstraintKind.PRIMARY_KEY: ("p", "PRIMARY KEY"),
    ConstraintKind.UNIQUE: ("u", "UNIQUE"),
    ConstraintKind.FOREIGN_KEY: ("f", "FOREIGN KEY"),
    ConstraintKind.CHECK: ("c", "CHECK"),
    ConstraintKind.EXCLUSION: ("x", ""),
    ConstraintKind.NOT_NULL: ("n", "CHECK"),
}
_RELATION_KINDS = {
    Kind.TABLE: "r",
    Kind.VIEW: "v",
    Kind.MATERIALIZED_VIEW: "m",
    Kind.SEQUENCE: "S",
    Kind.FOREIGN_TABLE: "f",
}
# By our name: the SQL standard's, and the server's own.
_TYPE_NAMES = {
    "smallint": ("smallint", "int2"),
    "int": ("integer", "int4"),
    "bigint": ("bigint", "int8"),
    "decimal": ("numeric", "numeric"),
    "float": ("real", "float4"),
    "double": ("double precision", "float8"),
    "boolean": ("boolean", "bool"),
    "varchar": ("character varying", "varchar"),
    "char": ("character", "bpchar"),
    "timestamp": ("timestamp without time zone", "timestamp"),
    "timestamptz": ("timestamp with time zone", "timestamptz"),
    **{name: (name, name) for name in ("text", "date", "uuid", "json", "jsonb", "bytea", "inet", "interval")},
}
_SCHEMA_COLUMNS = (
    "nspname",
    "schemaname",
    "table_schema",
    "constraint_schema",
    "connamespace",
    "relnamespace",
    "typnamespace",
)
_TABLE_COLUMNS = ("table_name", "tablename", "relname", "viewname", "matviewname", "event_object_table")
_TABLE_OIDS = ("conrelid", "attrelid", "tgrelid", "indrelid", "polrelid")


def _table_row(table: PgTable) -> Row:
    return {
        **dict.fromkeys(_SCHEMA_COLUMNS, key_of(table)[0]),
        **dict.fromkeys(_TABLE_COLUMNS, table.name),
        **dict.fromkeys(_TABLE_OIDS, table),
        "relkind": "p" if table.partitioning else _RELATION_KINDS[table.kind],
        "table_type": "BASE TABLE" if table.kind is Kind.TABLE else "VIEW",
    }


def _constraints(table: PgTable) -> Iterator[Row]:
    for each in table.constraints.values():
        letter, words = _CONSTRAINT_TYPES[each.kind]
        row = {"conname": each.name, "constraint_name": each.name, "contype": letter, "constraint_type": words}
        yield row | {"convalidated": each.valid, "confrelid": each.references}


def _key_columns(table: PgTable) -> Iterator[Row]:
    for row, each in zip(_constraints(table), table.constraints.values(), strict=True):
        yield from (row | {"column_name": name} for name in each.columns if each.kind is not ConstraintKind.CHECK)


def _used_columns(table: PgTable) -> Iterator[Row]:
    """This view lists a foreign key under the table that it references."""
    own = [(each, each.columns) for each in table.constraints.values() if not each.references]
    for each, names in [*own, *((key, key.referenced_columns) for _, key in table.referencing_keys())]:
        yield from ({"constraint_name": each.name, "column_name": name} for name in names)


def _columns(table: PgTable) -> Iterator[Row]:
    for number, column in enumerate(table.columns.values(), 1):
        row = {"column_name": column.name, "attname": column.name, "attnum": number, "attisdropped": False}
        yield row | ({} if column.type == UNKNOWN_TYPE else _column_details(column))


def _column_details(column: PgColumn) -> Row:
    row: Row = {"is_nullable": "YES" if column.nullable else "NO", "attnotnull": not column.nullable}
    if column.default_tree is None:
        row["column_default"] = None
    if column.type.array:
        return row | {"data_type": "ARRAY"}
    if column.custom and not column.custom.base:
        return row | {"data_type": "USER-DEFINED", "udt_name": column.custom.name}
    if not column.custom and (names := _TYPE_NAMES.get(column.type.name)):
        length = column.type.args[0] if column.type.args and column.type.name in ("char", "varchar") else None
        row |= {"data_type": names[0], "udt_name": names[1], "character_maximum_length": length}
    return row


def _indexes(table: PgTable) -> Iterator[Row]:
    for each in table.indexes.values():
        yield {"indexname": each.name, "indexrelid": each, "indisunique": each.unique, "indisprimary": each.primary}


def _attached(kind: str, *columns: str) -> Callable[[PgTable], Iterator[Row]]:
    return lambda table: (
        {**dict.fromkeys(columns, name), "tgisinternal": False} for own, name in table.attachments if own == kind
    )


def _of_kind(*kinds: Kind) -> Callable[[PgTable], Iterator[Row]]:
    return lambda table: iter([{"oid": table}] if table.kind in kinds else [])


# The most specific come first.
_PARTS_OF_TABLES: dict[str, Callable[[PgTable], Iterator[Row]]] = {
    "key_column_usage": _key_columns,
    "constraint_column_usage": _used_columns,
    "table_constraints": _constraints,
    "pg_constraint": _constraints,
    "columns": _columns,
    "pg_attribute": _columns,
    "pg_indexes": _indexes,
    "pg_trigger": _attached("trigger", "tgname"),
    "triggers": _attached("trigger", "trigger_name"),
    "pg_policies": _attached("policy", "policyname"),
    "pg_policy": _attached("policy", "polname"),
}
_TABLES: dict[str, Callable[[PgTable], Iterator[Row]]] = {
    "tables": _of_kind(Kind.TABLE, Kind.VIEW),
    "pg_tables": _of_kind(Kind.TABLE),
    "views": _of_kind(Kind.VIEW),
    "pg_views": _of_kind(Kind.VIEW),
    "pg_matviews": _of_kind(Kind.MATERIALIZED_VIEW),
    "pg_class": _of_kind(*Kind),
}
_JOINED = frozenset({"pg_class", "pg_namespace", "pg_type", "table_constraints"})


def look_up(catalog: Catalog, views: Sequence[Name], hints: Mapping[str, Any]) -> tuple[list[Row], bool]:
    """The rows that may meet the `hints`, which are tests of equality, and whether there can be no others."""
    names = [each.name for each in views if is_system(each)]
    main = next((name for name in (*_PARTS_OF_TABLES, "pg_enum", *_TABLES, "pg_type") if name in names), None)
    if main is None or len(set(names)) < len(views) or not _JOINED.issuperset(set(names) - {main}):
        return [], False
    if main in ("pg_enum", "pg_type"):
        return _type_rows(catalog, hints, with_labels=main == "pg_enum")
    relations, is_all = _relations(catalog, hints, are_rows=main in _TABLES)
    # A schema that the history does not create may be the runner's default, which the model calls public.
    is_all &= (namespace := _named(hints, *_SCHEMA_COLUMNS)) is None or namespace in catalog.namespaces
    rows = []
    for relation in relations:
        if isinstance(relation, PgTable):
            rows += [_table_row(relation) | row for row in (_PARTS_OF_TABLES | _TABLES)[main](relation)]
        elif main == "pg_class":
            namespace = key_of(relation)[0]
            rows.append(
                {"oid": relation, "relname": relation.name, "relkind": "i", **dict.fromkeys(_SCHEMA_COLUMNS, namespace)}
            )
    return rows, is_all


def _named(hints: Mapping[str, Any], *columns: str) -> str | None:
    return next((hints[column] for column in columns if isinstance(hints.get(column), str)), None)


def _relations(catalog: Catalog, hints: Mapping[str, Any], *, are_rows: bool) -> tuple[list[PgTable | PgIndex], bool]:
    def everywhere(name: str) -> list[PgTable | PgIndex]:
        return [found for namespace in catalog.namespaces if (found := catalog.relations.get((namespace, name)))]

    found: list[PgTable | PgIndex] = [hints[each] for each in _TABLE_OIDS if isinstance(hints.get(each), PgTable)]
    if found or (name := _named(hints, *_TABLE_COLUMNS)):
        found = found[:1] or everywhere(name or "")
        if not found:
            return [], catalog.was_removed(Name(_named(hints, *_SCHEMA_COLUMNS), name or ""))
        return found, are_rows or all(map(catalog.is_sure, found))
    if name := _named(hints, "conname", "constraint_name"):
        found = list(catalog.constraint_owners(name))
    elif name := _named(hints, "indexname"):
        found = [index.table for index in everywhere(name) if isinstance(index, PgIndex)]
    else:
        found = list(catalog.relations.values())
    return found, catalog.is_complete


def _type_rows(catalog: Catalog, hints: Mapping[str, Any], *, with_labels: bool) -> tuple[list[Row], bool]:
    if isinstance(hints.get("enumtypid"), CustomType):
        types = [hints["enumtypid"]]
    elif name := _named(hints, "typname"):
        types = [found for namespace in catalog.namespaces if (found := catalog.types.get((namespace, name)))]
    else:
        return [], False
    rows: list[Row] = []
    for each in types:
        row = {"oid": each, "enumtypid": each, "typname": each.name, **dict.fromkeys(_SCHEMA_COLUMNS, key_of(each)[0])}
        rows += [row | {"enumlabel": label} for label in each.labels or ()] if with_labels else [row]
    return rows, bool(types) and all(map(catalog.is_sure, types))
