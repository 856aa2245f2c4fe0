"""Reads table sizes from a server's catalog, in a read-only session and without touching a row."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from datetime import date
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from bot.cli.errors import CommandError
from checks.config.sizes import TableSize, TableSizes
from checks.core.target import Dialect

Row = tuple[str, str, int | None, int]  # schema, table, rows, bytes

_TIMEOUT_SECONDS = 10
_MYSQL_OPTIONS = ("unix_socket", "ssl_ca", "ssl_cert", "ssl_key")

# As the planner does, scale the last ANALYZE's rows per page by the pages there are now. A table never analysed has
# no estimate, unless it is so small that a bound will do: a page holds at most 291 rows.
# A parent counts with all its partitions and children, since DDL on it reaches them.
_POSTGRES_SIZES = """
WITH RECURSIVE family AS (
    SELECT c.oid AS root, c.oid AS member
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'm') AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
  UNION
    SELECT root, inhrelid FROM family JOIN pg_inherits ON inhparent = member
), measured AS (
    SELECT root, pg_total_relation_size(member) AS bytes,
        CASE WHEN c.relkind = 'f' THEN NULL
             WHEN pages = 0 THEN 0
             WHEN c.reltuples > 0 AND c.relpages > 0 THEN c.reltuples::float8 / c.relpages * pages
             WHEN pages <= 32 THEN coalesce(nullif(pg_stat_get_live_tuples(member), 0), pages * 291)
        END AS rows
    FROM family JOIN pg_class c ON c.oid = member,
        LATERAL (SELECT pg_relation_size(member) / current_setting('block_size')::int AS pages) AS file
)
SELECT n.nspname, c.relname, CASE WHEN count(*) = count(rows) THEN sum(rows)::bigint END, sum(bytes)::bigint
FROM measured JOIN pg_class c ON c.oid = root JOIN pg_namespace n ON n.oid = c.relnamespace
GROUP BY 1, 2
"""

_MYSQL_SIZES = """
SELECT table_schema, table_name, table_rows, coalesce(data_length + index_length, 0)
FROM information_schema.tables
WHERE table_schema = DATABASE() AND table_type IN ('BASE TABLE', 'SYSTEM VERSIONED')
"""


def read_catalog(url: str) -> tuple[TableSizes, int]:
    """The sizes, and how many tables had no estimate. No error repeats the URL, which may hold a password."""
    scheme, separator, rest = url.partition("://")
    engine = scheme.partition("+")[0].lower() if separator else ""
    if engine in ("postgres", "postgresql"):
        return _read_postgres(f"postgresql://{rest}")
    if engine in ("mysql", "mariadb"):
        return _read_mysql(f"mysql://{rest}")
    raise CommandError("DATABASE_URL must start with postgresql://, mysql:// or mariadb://")


def _read_postgres(url: str) -> tuple[TableSizes, int]:
    import psycopg
    from psycopg.conninfo import conninfo_to_dict

    try:
        parameters: dict[str, Any] = {"connect_timeout": _TIMEOUT_SECONDS, **conninfo_to_dict(url)}
    except psycopg.Error as error:
        raise CommandError("DATABASE_URL is not a valid PostgreSQL URL") from error
    try:
        with psycopg.connect(**parameters) as connection:
            connection.read_only = True
            connection.execute(f"SET LOCAL lock_timeout = '{_TIMEOUT_SECONDS}s'")
            [(namespace,)] = connection.execute("SELECT coalesce(current_schema(), 'public')")
            rows = connection.execute(_POSTGRES_SIZES).fetchall()
            version = connection.info.parameter_status("server_version") or ""
    except psycopg.Error as error:
        raise CommandError(f"cannot read the catalog: {str(error).strip().splitlines()[0]}") from error
    return _sizes(Dialect.POSTGRES, version, namespace, rows)


def _read_mysql(url: str) -> tuple[TableSizes, int]:
    import pymysql

    parameters = _mysql_parameters(url)
    try:
        with pymysql.connect(**parameters) as connection, connection.cursor() as cursor:
            cursor.execute("SET SESSION TRANSACTION READ ONLY")
            cursor.execute(f"SET SESSION lock_wait_timeout = {_TIMEOUT_SECONDS}")
            cursor.execute("SELECT VERSION(), DATABASE()")
            [(version, namespace)] = cursor.fetchall()
            dialect = Dialect.MARIADB if "mariadb" in version.lower() else Dialect.MYSQL
            if dialect is Dialect.MYSQL and not version.startswith("5."):
                cursor.execute("SET SESSION information_schema_stats_expiry = 0")  # or they may be a day old
            cursor.execute(_MYSQL_SIZES)
            rows: Any = cursor.fetchall()
    except pymysql.Error as error:
        raise CommandError(f"cannot read the catalog: {error.args[-1]}") from error
    return _sizes(dialect, version, namespace, rows)


def _mysql_parameters(url: str) -> dict[str, Any]:
    try:
        parts = urlsplit(url)
        port = parts.port or 3306
    except ValueError as error:
        raise CommandError("DATABASE_URL is not a valid MySQL URL: percent-encode the password") from error
    if not (database := unquote(parts.path.strip("/"))):
        raise CommandError("DATABASE_URL must name a database, as in mysql://user@host/shop")
    options = {name.replace("-", "_"): value for name, value in parse_qsl(parts.query) if name != "charset"}
    if options.keys() - set(_MYSQL_OPTIONS):
        raise CommandError(f"the options of a MySQL DATABASE_URL are {', '.join(_MYSQL_OPTIONS)}")
    return {
        "host": parts.hostname,
        "port": port,
        "user": unquote(parts.username or "") or None,
        "password": unquote(parts.password or "") or os.environ.get("MYSQL_PWD", ""),
        "database": database,
        "connect_timeout": _TIMEOUT_SECONDS,
        "ssl_verify_cert": "ssl_ca" in options or None,
        **options,
    }


def _sizes(dialect: Dialect, version: str, namespace: str, rows: Iterable[Row]) -> tuple[TableSizes, int]:
    number = re.match(r"\d+(\.\d+){0,2}", version)
    if number is None:
        raise CommandError(f"the server gives its version as {version!r}, which is not a number")
    tables, unmeasured = {}, 0
    for schema, name, count, size in rows:
        if count is None:
            unmeasured += 1
        else:
            tables[schema, name] = TableSize(_rounded(count), _rounded(size))
    return TableSizes(dialect, number[0], date.today(), namespace, tables), unmeasured


def _rounded(estimate: int) -> int:
    """Three digits are all that an estimate is worth, and they keep a diff of the file short."""
    return round(int(estimate), 3 - len(str(int(estimate))))
