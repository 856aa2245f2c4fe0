"""The proofs by which the server skips a scan: that CHECK constraints imply NOT NULL, or a partition's bounds.

Like the server's, they are simple: one key compared with constants, joined by AND, OR and NOT.
"""

from __future__ import annotations

import operator
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from itertools import zip_longest
from typing import Any, NamedTuple

from checks.postgres.datatypes import INTEGERS, MOMENTS, NUMBERS, base_of
from checks.postgres.model import PgTable
from checks.postgres.syntax import nodes
from checks.postgres.syntax.names import quote_string
from checks.postgres.syntax.nodes import Node, unwrap
from checks.schema.model import ConstraintKind

NOT_NULL, IS_NULL = "is not null", "is null"
_TESTS = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_NEGATED = {"=": "<>", "<>": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">", IS_NULL: NOT_NULL, NOT_NULL: IS_NULL}
MIRRORED = {"<": ">", ">": "<", "<=": ">=", ">=": "<="}
_MAX_LIST = 100  # the server does not look into longer lists


class Atom(NamedTuple):
    key: Any  # a column's name, or the tree of an expression
    test: str
    value: Any = None
    text: str = ""  # the value as SQL, in a partition's bounds


class Group(NamedTuple):
    is_or: bool
    parts: tuple[Atom | Group, ...]


Formula = Atom | Group
_OPAQUE = Atom(None, "")


def _all(*parts: Formula) -> Group:
    return Group(False, parts)


def _any(*parts: Formula) -> Group:
    return Group(True, parts)


def negated(formula: Formula) -> Formula:
    if isinstance(formula, Group):
        return Group(not formula.is_or, tuple(map(negated, formula.parts)))
    return formula._replace(test=_NEGATED.get(formula.test, ""))


def implies(fact: Formula, goal: Formula) -> bool:
    if isinstance(goal, Group) and not goal.is_or:
        return all(implies(fact, part) for part in goal.parts)
    if isinstance(fact, Group) and fact.is_or:
        return all(implies(part, goal) for part in fact.parts)
    if isinstance(goal, Group) and any(implies(fact, part) for part in goal.parts):
        return True
    if isinstance(fact, Group):
        return any(implies(part, goal) for part in fact.parts)
    return isinstance(goal, Atom) and _atom_implies(fact, goal)


def _atom_implies(fact: Atom, goal: Atom) -> bool:
    if fact.key != goal.key or not fact.test:
        return False
    if fact.test not in _TESTS or goal.test not in _TESTS:
        return fact.test == goal.test
    if fact.value is None or type(fact.value) is not type(goal.value):
        return False
    if fact.test == "=":
        return bool(_TESTS[goal.test](fact.value, goal.value))
    if fact.test == "<>":
        return goal.test == "<>" and fact.value == goal.value
    if goal.test != "<>" and goal.test[0] != fact.test[0]:
        return False
    if fact.value == goal.value:
        return len(fact.test) == 1 or goal.test == fact.test
    return bool(_TESTS[fact.test[0]](fact.value, goal.value))


def known_of(table: PgTable) -> Formula:
    checks = [each for each in table.constraints_of(ConstraintKind.CHECK) if each.valid]
    required = [Atom(column.name, NOT_NULL) for column in table.columns.values() if not column.nullable]
    return _all(*required, *(each.formula or formula_of(each.tree or {}, table) for each in checks))


def proves_not_null(table: PgTable, column: str) -> bool:
    return implies(known_of(table), Atom(column, NOT_NULL))


def is_broken_by(check: Node, table: PgTable, column: str, constant: Node) -> bool:
    """Whether a row in which the column holds this constant is certain to fail the check."""
    fact = Atom(column, IS_NULL)
    if not nodes.is_null(constant):
        equal = Atom(column, "=", _value(constant, column, table))
        # Strings sort by a collation that we do not have.
        fact = Atom(column, NOT_NULL) if isinstance(equal.value, str) and _has_order(check) else equal
    return implies(fact, negated(formula_of(check, table)))


def _has_order(tree: Node) -> bool:
    return any(nodes.operator(each) not in ("=", "<>") for each in nodes.find(tree, "A_Expr"))


def formula_of(node: Node, table: PgTable) -> Formula:
    kind, body = unwrap(node)
    if kind == "BoolExpr":
        parts = tuple(formula_of(each, table) for each in body["args"])
        return negated(parts[0]) if body["boolop"] == "NOT_EXPR" else Group(body["boolop"] == "OR_EXPR", parts)
    if kind == "NullTest" and "RowExpr" in body["arg"]:
        fields = body["arg"]["RowExpr"].get("args", ())
        return _all(*(formula_of({kind: {**body, "arg": each}}, table) for each in fields))
    if kind == "A_Expr" and nodes.operator(body) == "=" and "boolval" in body["rexpr"].get("A_Const", ()):
        tested = formula_of(body.get("lexpr", {}), table)
        return tested if nodes.literal(body["rexpr"]) == "true" else negated(tested)
    if kind == "NullTest":
        return Atom(_key(body["arg"]), IS_NULL if body["nulltesttype"] == "IS_NULL" else NOT_NULL)
    if kind == "ColumnRef":
        return Atom(_key(node), "=", "true")
    return _comparison(body, table) if kind == "A_Expr" and "lexpr" in body else _OPAQUE


def _comparison(body: Node, table: PgTable) -> Formula:
    kind, test, left, right = body["kind"], nodes.operator(body), body["lexpr"], body["rexpr"]
    if kind == "AEXPR_OP" and "A_Const" in nodes.uncast(left):
        test, left, right = MIRRORED.get(test, test), right, left
    key = _key(left)
    if kind in ("AEXPR_DISTINCT", "AEXPR_NOT_DISTINCT") and nodes.is_null(right):
        return Atom(key, NOT_NULL if kind == "AEXPR_DISTINCT" else IS_NULL)
    array = nodes.uncast(right).get("A_ArrayExpr", {}).get("elements")
    values = [_value(each, key, table) for each in array or nodes.items(right)]
    if kind in ("AEXPR_BETWEEN", "AEXPR_NOT_BETWEEN"):
        between = _all(Atom(key, ">=", values[0]), Atom(key, "<=", values[1]))
        return between if kind == "AEXPR_BETWEEN" else negated(between)
    if test not in _TESTS or len(values) > _MAX_LIST:
        return _OPAQUE
    if kind == "AEXPR_IN" or (array and kind in ("AEXPR_OP_ANY", "AEXPR_OP_ALL")):
        is_or = test == "=" if kind == "AEXPR_IN" else kind == "AEXPR_OP_ANY"
        return Group(is_or, tuple(Atom(key, test, value) for value in values))
    return Atom(key, test, values[0]) if kind == "AEXPR_OP" and not array else _OPAQUE


def _key(node: Node) -> Any:
    """pg_dump writes a varchar column with a cast to text."""
    is_text = "TypeCast" in node and nodes.strings(node["TypeCast"]["typeName"]["names"]) == ("text",)
    return nodes.column_name(node["TypeCast"]["arg"] if is_text else node) or nodes.canonical(node)


def _value(node: Node, key: Any, table: PgTable) -> Any:
    """A constant in a form that sorts as the key's type does. None when the server could not use it."""
    text = nodes.literal(nodes.uncast(node))
    column = table.columns.get(key) if isinstance(key, str) else None
    type_name = base_of(column.data_type).plain.name if column else ""
    if text is None:
        return None
    try:
        if type_name in MOMENTS:
            cast = nodes.strings(node["TypeCast"]["typeName"]["names"])[-1] if "TypeCast" in node else type_name
            if (cast == "timestamptz") != (type_name == "timestamptz"):
                return None  # the comparison depends on the time zone
            moment = datetime.fromisoformat(text)
            return moment if moment.tzinfo and type_name == "timestamptz" else moment.replace(tzinfo=UTC)
        if type_name in INTEGERS and "." in text:
            return None  # the column is cast to numeric, and so is no longer the key
        if type_name in NUMBERS or nodes.string_literal(nodes.uncast(node)) is None:
            number = Decimal(text)
            return number if number.is_finite() else None
    except (ValueError, InvalidOperation):
        pass
    return text


def bound_formula(parent: PgTable, bound: Node) -> Formula:
    """What is true of each row of a partition with this bound, leaving out the parent's own bound."""
    keys = [_key(each) for each in parent.partition_keys]
    if not keys:
        return _OPAQUE
    if bound.get("is_default"):
        others = [child.bound for child in parent.children if child.bound and not child.bound.get("is_default")]
        if not others:
            return _all()
        # In the server's own shape, which is the only one that its simple proofs recognise.
        if "listdatums" in others[0]:
            datums = [datum for other in others for datum in other.get("listdatums", ())]
            return negated(bound_formula(parent, {"listdatums": datums}))
        return negated(_all(*_present(keys), _any(*(_within(parent, keys, other) for other in others))))
    if "listdatums" in bound:
        datums = bound["listdatums"]
        listed = [_limit(keys[0], "=", each, parent) for each in datums if not nodes.is_null(each)]
        if len(listed) < len(datums):
            return _any(Atom(keys[0], IS_NULL), *listed)
        return _all(Atom(keys[0], NOT_NULL), _any(*listed))
    return _all(*_present(keys), _within(parent, keys, bound))


def _present(keys: list[Any]) -> list[Formula]:
    return [Atom(key, NOT_NULL) for key in keys]


def _within(parent: PgTable, keys: list[Any], bound: Node) -> Formula:
    if "lowerdatums" not in bound:
        return _OPAQUE
    lower, upper = (list(zip(keys, bound[side], strict=False)) for side in ("lowerdatums", "upperdatums"))
    parts: list[Formula] = []
    while len(lower) > 1 and upper and nodes.canonical(lower[0][1]) == nodes.canonical(upper[0][1]):
        (key, datum), _ = lower.pop(0), upper.pop(0)
        parts.append(_limit(key, "=", datum, parent))
    return _all(*parts, _beyond(lower, ">", parent), _beyond(upper, "<", parent))


def _beyond(limits: list[tuple[Any, Node]], direction: str, parent: PgTable) -> Formula:
    """Compares the keys in order, as a row. The lower bound is included and the upper is not."""
    if not limits:
        return _all() if direction == ">" else _any()
    (key, datum), *rest = limits
    if infinite := nodes.column_name(datum):
        return _all() if (infinite == "minvalue") == (direction == ">") else _any()
    tie = _beyond(rest, direction, parent)
    if isinstance(tie, Group) and not tie.parts:
        return _limit(key, direction if tie.is_or else f"{direction}=", datum, parent)
    return _any(_limit(key, direction, datum, parent), _all(_limit(key, "=", datum, parent), tie))


def _limit(key: Any, test: str, datum: Node, parent: PgTable) -> Atom:
    text, string = nodes.literal(nodes.uncast(datum)), nodes.string_literal(nodes.uncast(datum))
    return Atom(key, test, _value(datum, key, parent), (text or "") if string is None else quote_string(string))


def partition_formula(parent: PgTable, bound: Node) -> Formula:
    own = bound_formula(parent, bound)
    return _all(own, partition_formula(parent.parents[0], parent.bound)) if parent.bound and parent.parents else own


def bounds_overlap(parent: PgTable, first: Node, second: Node) -> bool:
    """True only when it is certain."""
    if first.get("is_default") or second.get("is_default"):
        return bool(first.get("is_default") and second.get("is_default"))
    if "modulus" in first and "modulus" in second:
        modulus = min(first["modulus"], second["modulus"])
        return bool(first.get("remainder", 0) % modulus == second.get("remainder", 0) % modulus)
    keys = [_key(each) for each in parent.partition_keys]

    def values(bound: Node, side: str) -> list[Any]:
        pairs = zip_longest(bound.get(side, ()), keys[: len(bound.get(side, ()))], fillvalue=keys[0])
        return [nodes.column_name(datum) or _value(datum, key, parent) for datum, key in pairs]

    if "listdatums" in first:
        return bool((set(values(first, "listdatums")) - {None}) & set(values(second, "listdatums")))
    return _precedes(values(first, "lowerdatums"), values(second, "upperdatums")) and _precedes(
        values(second, "lowerdatums"), values(first, "upperdatums")
    )


def _precedes(lower: list[Any], upper: list[Any]) -> bool:
    for low, high in zip(lower, upper, strict=False):
        if low is not None and low == high:
            continue
        if low == "minvalue" or high == "maxvalue":
            return True
        return type(low) in (Decimal, datetime) and type(low) is type(high) and bool(low < high)
    return False
