"""Writes checks/postgres/functions.txt from the catalogs of real servers.

python -m tests.checks.postgres.function_list
"""

import textwrap
from collections import defaultdict

import psycopg

from tests.support.processes import ROOT
from tests.support.servers import start_postgres

MAJORS = range(10, 19)
EXTENSIONS = ("pgcrypto", "uuid-ossp", "pg_trgm", "citext", "hstore", "unaccent", "ltree", "fuzzystrmatch")
HEADER = (
    "# [volatility, first major version] of the server's functions. Written by tests/checks/postgres/function_list.py."
)
# Functions that only implement a type, an operator or an aggregate are left out: nobody calls them by name.
FUNCTIONS = """
SELECT proname, string_agg(DISTINCT provolatile::text, '' ORDER BY provolatile::text),
       bool_or(oid IN (SELECT aggfnoid FROM pg_aggregate))
FROM pg_proc p
WHERE pronamespace = %s::regnamespace AND proname ~ '^[a-z][a-z0-9_]*$'
  AND proname !~ '^(pg_stat_get|binary_upgrade|bt[a-z0-9_]*cmp$|hash(?!text)|g(in|ist)_)'
  AND NOT proargtypes::oid[] && ARRAY['internal', 'cstring']::regtype[]::oid[]
  AND prorettype NOT IN ('internal'::regtype, 'cstring'::regtype)
  AND coalesce(obj_description(oid, 'pg_proc'), '')
      !~ '^(implementation of|I/O|aggregate |less-equal|(small|larg)er of)'
GROUP BY proname
"""
KINDS = {"i": "immutable", "s": "stable", "is": "mixed"}


def functions_of(url, namespace="pg_catalog"):
    with psycopg.connect(url) as connection:
        for extension in EXTENSIONS if namespace == "public" else ():
            connection.execute(f'CREATE EXTENSION "{extension}"')
        rows = connection.execute(FUNCTIONS, [namespace]).fetchall()
    return {name: "aggregate" if aggregate else KINDS.get(marks, "volatile") for name, marks, aggregate in rows}


def main():
    kinds, since = {}, {}
    for major in MAJORS:
        with start_postgres(major) as server:
            found = functions_of(server.url())
            if major == 15:
                bundled = functions_of(server.url(), "public")
        kinds |= found
        since = dict.fromkeys(found, major if major > MAJORS[0] else 0) | since
    groups = defaultdict(list)
    for name, kind in sorted((bundled | kinds).items()):
        groups[kind, since.get(name, 0)].append(name)
    sections = [
        f"[{kind} {first}]\n{textwrap.fill(' '.join(names), 120)}" for (kind, first), names in sorted(groups.items())
    ]
    (ROOT / "checks/postgres/functions.txt").write_text("\n".join([HEADER, *sections, ""]))


if __name__ == "__main__":
    main()
