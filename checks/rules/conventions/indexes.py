"""Index design."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from checks.core.impact import Step
from checks.core.operations import AddConstraint, AddIndex
from checks.core.remedy import Edit
from checks.core.target import MYSQL_FAMILY, POSTGRES_ONLY
from checks.core.text import code
from checks.rules.conventions.base import ORDERS, STRINGS, convention, named
from checks.rules.conventions.column_meanings import is_yes_no
from checks.rules.conventions.editing import code_only, edited
from checks.rules.definition import Context, Example, Problem
from checks.rules.walking import in_file, operations
from checks.schema.model import ConstraintKind, Index

_USING_HASH = re.compile(r"\bUSING\s+(hash)\b", re.IGNORECASE)


def _example(columns: str, bad: str, good: str, config: str = "") -> Example:
    table = f"CREATE TABLE item (id bigint PRIMARY KEY, {columns});\n"
    return Example(bad=f"{table}{bad};", good=f"{table}{good};", config=config)


@convention(
    "redundant-index",
    "An index is a left prefix of another.",
    "The longer index serves the same queries, and the shorter one still costs a write for each row.",
    _example(
        "shop int, sku int",
        "CREATE INDEX idx_shop_sku ON item (shop, sku);\nCREATE INDEX idx_shop ON item (shop)",
        "CREATE INDEX idx_shop_sku ON item (shop, sku)",
    ),
    on=(AddIndex,),
    whole_file=True,
)
def redundant_index(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    reported: set[frozenset[int]] = set()
    for step, add in reversed(list(in_file(steps, AddIndex))):
        indexes = list(add.table.indexes.values())
        index = next((each for each in indexes if each.name == add.index.name), None)
        for other in indexes:
            if index is None or other is index or (pair := frozenset((id(index), id(other)))) in reported:
                continue
            short, long = (index, other) if _is_covered(index, other) else (other, index)
            if _is_covered(short, long):
                reported.add(pair)
                yield Problem(f"{code(short.name)} is not needed beside {code(long.name)}.", step=step)


def _is_covered(short: Index, long: Index) -> bool:
    are_plain = all(each.method == "btree" and not each.partial for each in (short, long)) and None not in short.columns
    adds_uniqueness = short.primary or (short.unique and not (long.unique and long.parts == short.parts))
    return are_plain and not adds_uniqueness and long.parts[: len(short.parts)] == short.parts


@convention(
    "low-selectivity-index",
    "An index is on a lone yes-or-no or enum column.",
    "Each value matches so many rows that the optimizer scans the table instead.",
    _example(
        "is_sold boolean, shop int",
        "CREATE INDEX idx_sold ON item (is_sold)",
        "CREATE INDEX idx_shop_sold ON item (shop, is_sold)",
    ),
    on=(AddIndex,),
)
def low_selectivity_index(step: Step, context: Context) -> Iterator[Problem]:
    for add in operations(step, AddIndex):
        index = add.index
        column = add.table.column(index.columns[0] or "") if len(index.parts) == 1 else None
        if not column or index.unique or index.partial:
            continue
        kind = column.type
        if kind.name == "enum" or (kind.name, kind.args) == ("tinyint", (1,)) or is_yes_no(column):
            headline = f"{code(column.name)} has too few values to be indexed alone."
            yield Problem(headline, "Add the other columns that the query filters on.")


@convention(
    "wide-index",
    "An index has many columns.",
    "Later columns seldom narrow a search, and each one makes the index larger and writes slower.",
    _example(
        "a int, b int, c int, d int, e int, f int",
        "CREATE INDEX idx_all ON item (a, b, c, d, e, f)",
        "CREATE INDEX idx_a_b ON item (a, b)",
    ),
    on=(AddIndex,),
    options={"max-columns": 5},
)
def wide_index(step: Step, context: Context) -> Iterator[Problem]:
    limit = context.options["max-columns"]
    if wide := [add.index.name for add in operations(step, AddIndex) if len(add.index.parts) > limit]:
        yield Problem(f"{named(wide)} must have at most {limit} columns.")


@convention(
    "index-prefix",
    "An index holds the whole of a long string.",
    "The first few characters usually tell rows apart as well. Unique keys are exempt, since a prefix would change "
    "what is unique. `max-length = 0` allows a prefix of any length.",
    _example("url varchar(500)", "CREATE INDEX idx_url ON item (url)", "CREATE INDEX idx_url ON item (url(40))"),
    on=(AddIndex,),
    dialects=MYSQL_FAMILY,
    options={"longer-than": 128, "max-length": 128},
)
def index_prefix(step: Step, context: Context) -> Iterator[Problem]:
    longer_than, longest = context.options["longer-than"], context.options["max-length"]
    whole, too_long = [], []
    for add in operations(step, AddIndex):
        for part in add.index.parts if add.index.method == "btree" and not add.index.unique else ():
            column = add.table.column(part.column or "")
            if column and column.type.name == "varchar" and not part.prefix and column.type.args > (longer_than,):
                whole.append(column.name)
            elif column and column.type.name in STRINGS and 0 < longest < (part.prefix or 0):
                too_long.append(column.name)
    if whole:
        yield Problem(f"Index a prefix of {named(whole)}, not the whole string.")
    if too_long:
        yield Problem(f"The indexed prefix of {named(too_long)} should be at most {longest} long.")


@convention(
    "too-many-indexes",
    "A table gains an index beyond the limit.",
    "Each index is written for every insert, and for most updates. The primary key counts as one.",
    _example(
        "shop int, sku int",
        "CREATE INDEX ON item (shop);\nCREATE INDEX ON item (sku)",
        "CREATE INDEX ON item (shop, sku)",
        config="[rules]\ntoo-many-indexes = { max = 2 }",
    ),
    on=(AddIndex,),
    options={"max": 6},
    whole_file=True,
)
def too_many_indexes(steps: Sequence[Step], context: Context) -> Iterator[Problem]:
    limit = context.options["max"]
    for table, last in {add.table: step for step, add in in_file(steps, AddIndex)}.items():
        if len(table.indexes) > limit:
            yield Problem(f"{code(table.label)} has {len(table.indexes)} indexes; the limit is {limit}.", step=last)


@convention(
    "hash-index",
    "An index uses the hash method.",
    "It serves equality alone: no ranges, order or uniqueness. A B-tree is seldom slower.",
    _example("sku int", "CREATE INDEX ON item USING hash (sku)", "CREATE INDEX ON item (sku)"),
    on=(AddIndex,),
    dialects=POSTGRES_ONLY,
)
def hash_index(step: Step, context: Context) -> Iterator[Problem]:
    if hashed := [add.index.name for add in operations(step, AddIndex) if add.index.method == "hash"]:
        places = _USING_HASH.finditer(code_only(step.statement.sql, context))
        edits = [Edit(*place.span(1), "btree") for place in places]
        yield Problem(f"Make {named(hashed)} a B-tree.", remedy=edited(step, edits))


@convention(
    "unique-constraint",
    "Uniqueness is declared as a constraint rather than as an index.",
    "A unique index guarantees the same, and can be built, replaced and dropped concurrently.",
    Example(
        history=ORDERS,
        bad="ALTER TABLE orders ADD CONSTRAINT orders_code_key UNIQUE (code);",
        good="CREATE UNIQUE INDEX CONCURRENTLY orders_code_idx ON orders (code);",
    ),
    on=(AddConstraint,),
    dialects=POSTGRES_ONLY,
)
def unique_constraint(step: Step, context: Context) -> Iterator[Problem]:
    added = [add.constraint for add in operations(step, AddConstraint)]
    # Only a constraint can be deferred.
    unique = [each for each in added if each.kind is ConstraintKind.UNIQUE and not getattr(each, "deferrable", False)]
    if names := [each.name for each in unique]:
        yield Problem(f"Use `CREATE UNIQUE INDEX` in place of the constraint {named(names)}.")
