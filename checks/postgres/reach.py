"""Which tables a query reads in full, or in a share that grows with them."""

from __future__ import annotations

from collections.abc import Iterator, Set

from checks.core.queries import ColumnUse, Comparison, Condition, Junction, Source, Value, ValueKind
from checks.postgres.expressions import built_in_functions
from checks.postgres.implication import MIRRORED
from checks.postgres.model import Kind, PgColumn, PgIndex, PgTable, Rows
from checks.postgres.queries import Level
from checks.postgres.syntax import nodes

MAX_BATCH = 100_000  # a range of keys that is wider than this is not a batch
_MAX_JOINED = 16  # following more tables than this takes too long, so they count as read in full
_Scan = tuple[Level, Source]


def full_reads(top: Level) -> list[_Scan]:
    scans = list(_scans(top, frozenset(), subqueries_are_small=True))
    if any(level is not top for level, _ in scans):
        # Keys that come from a scan are no limit on whatever looks them up.
        scans = list(_scans(top, frozenset(), subqueries_are_small=False))
    return scans


def stored_tables(table: PgTable, *, only: bool = False) -> list[PgTable]:
    """The tables that hold the rows of a table or a view."""
    found: dict[PgTable, None] = {}
    pending = [table]
    while pending:
        if (current := pending.pop()) not in found:
            found[current] = None
            pending += current.sources if current.kind is Kind.VIEW else () if only else current.children
    return [each for each in found if each.stores_rows]


def _scans(level: Level, outer_large: Set[Source], *, subqueries_are_small: bool) -> Iterator[_Scan]:
    large = {source for source in level.query.sources if _may_be_large(source, subqueries_are_small)}
    if _stops_early(level):
        large.clear()
    conditions = Junction(False, tuple(filter(None, (level.query.where, *level.query.joins))))
    while 0 < len(large) <= _MAX_JOINED:
        unlimited = large | (outer_large - set(level.sources))
        limited = {each for each in large if _Lookup(level, each, unlimited, subqueries_are_small).limits(conditions)}
        if not limited:
            break
        large -= limited
    yield from ((level, source) for source in level.query.sources if source in large and source.table)
    for child in level.children:
        yield from _scans(child, large | outer_large, subqueries_are_small=subqueries_are_small)


def _may_be_large(source: Source, subqueries_are_small: bool) -> bool:
    if isinstance(source.table, PgTable):
        return any(table.rows is Rows.MANY for table in stored_tables(source.table))
    return not subqueries_are_small


def _stops_early(level: Level) -> bool:
    node = level.node
    if nodes.literal(node.get("whereClause")) == "false":
        return True
    if level.kind != "SelectStmt" or node.keys() & {"groupClause", "distinctClause"}:
        return False
    calls = list(nodes.find(node.get("targetList"), "FuncCall"))
    if aggregates := [call for call in calls if "over" in call or _kind_of(call) == "aggregate"]:
        return all(_is_end_of_index(level, call) for call in aggregates) and "whereClause" not in node
    if level.in_exists and "whereClause" not in node:
        return True
    order = nodes.bodies(node.get("sortClause"))
    return level.query.has_limit and (not order or _is_indexed(level, order[0]["node"]))


def _kind_of(call: nodes.Node) -> str:
    return built_in_functions().get(nodes.strings(call["funcname"])[-1], ("",))[0]


def _is_end_of_index(level: Level, call: nodes.Node) -> bool:
    is_extreme = nodes.strings(call["funcname"])[-1] in ("min", "max") and "over" not in call
    return is_extreme and "args" in call and _is_indexed(level, call["args"][0])


def _is_indexed(level: Level, node: nodes.Node) -> bool:
    use = level.column_use(node["ColumnRef"]) if "ColumnRef" in node else None
    return bool(use and use.source and _Lookup(level, use.source, frozenset(), True).can_seek(use))


class _Lookup:
    """Whether a condition lets the server find a few rows of one source through an index."""

    def __init__(self, level: Level, source: Source, large: Set[Source], subqueries_are_small: bool) -> None:
        self._level, self._source, self._large, self._subqueries_are_small = level, source, large, subqueries_are_small

    def limits(self, condition: Condition) -> bool:
        if isinstance(condition, Junction) and condition.is_or:
            return all(map(self.limits, condition.parts))
        parts = list(_conjuncts(condition))
        usable = [turned for part in parts if isinstance(part, Comparison) and (turned := self._turned(part))]
        return any(self.limits(part) for part in parts if isinstance(part, Junction)) or any(
            self._is_selective(each, usable) for each in usable
        )

    def _turned(self, comparison: Comparison) -> Comparison | None:
        """With this source's column on the left, and on the right only what takes few values."""
        left, test, right = comparison
        if len(right) == 1 and self._is_own(right[0]) and test in ("=", *MIRRORED):
            left, test, right = right[0], MIRRORED.get(test, test), (left,)
        return Comparison(left, test, right) if self._is_own(left) and all(map(self._is_few, right)) else None

    def _is_own(self, operand: ColumnUse | Value) -> bool:
        return isinstance(operand, ColumnUse) and operand.source == self._source

    def _is_few(self, operand: ColumnUse | Value) -> bool:
        if isinstance(operand, ColumnUse):
            return operand.source not in self._large
        return operand.kind is not ValueKind.SUBQUERY or self._subqueries_are_small

    def _is_selective(self, comparison: Comparison, others: list[Comparison]) -> bool:
        use, test, right = comparison
        if not isinstance(use, ColumnUse):
            return False
        if test == "OTHER":
            return bool(right) and any(index.method != "btree" for index in self._indexes(use))
        if not self.can_seek(use):
            return False
        if test in ("=", "IN"):
            return not _has_few_values(use)
        if test == "IS NULL":
            return use.column is not None and not use.column.nullable
        if test == "BETWEEN":
            return _is_narrow(*right)
        if test not in ("<", "<="):
            return False
        floors = [each.right[0] for each in others if each.left == use and each.operator in (">", ">=")]
        if floors:
            return any(_is_narrow(floor, right[0]) for floor in floors)
        return _number(right[0]) is not None and _is_narrow(Value(ValueKind.NUMBER, "0"), right[0])

    def can_seek(self, use: ColumnUse) -> bool:
        table = self._source.table
        is_presumed_key = isinstance(table, PgTable) and table.is_assumed and use.name == "id"
        return (not use.wrapped and (use.name == "ctid" or is_presumed_key)) or bool(self._indexes(use))

    def _indexes(self, use: ColumnUse) -> list[PgIndex]:
        table = self._source.table
        if isinstance(table, PgTable) and table.kind is Kind.VIEW and len(table.sources) == 1:
            table = table.sources[0]  # a column of a view on one table is taken to be that table's
        indexes = table.indexes.values() if isinstance(table, PgTable) else ()
        return [index for index in indexes if _leads(use, index) and self._covers(index)]

    def _covers(self, index: PgIndex) -> bool:
        if not index.partial:
            return True
        asked = nodes.canonical(nodes.conjuncts(self._level.node.get("whereClause")))
        implied = [part for part in nodes.conjuncts(index.predicate) if nodes.canonical(part) not in asked]
        tests = [part.get("NullTest", {}) for part in implied]
        return all(
            test.get("nulltesttype") == "IS_NOT_NULL" and nodes.column_name(test["arg"]) == index.columns[0]
            for test in tests
        )


def _conjuncts(condition: Condition) -> Iterator[Condition]:
    if isinstance(condition, Junction) and not condition.is_or:
        for part in condition.parts:
            yield from _conjuncts(part)
    else:
        yield condition


def _leads(use: ColumnUse, index: PgIndex) -> bool:
    key = index.keys[0]
    return use.name in nodes.column_names(key.tree) if use.wrapped else key.column == use.name


def _has_few_values(use: ColumnUse) -> bool:
    column = use.column
    if not isinstance(column, PgColumn) or use.wrapped:
        return False
    return bool(column.type.name == "boolean" or column.filled_with or (column.custom and column.custom.labels))


def _number(operand: ColumnUse | Value) -> int | None:
    is_whole = isinstance(operand, Value) and operand.kind is ValueKind.NUMBER and operand.text.isdecimal()
    return int(operand.text[:30]) if is_whole and isinstance(operand, Value) else None


def _is_narrow(low: ColumnUse | Value, high: ColumnUse | Value) -> bool:
    first, last = _number(low), _number(high)
    return first is None or last is None or last - first <= MAX_BATCH
