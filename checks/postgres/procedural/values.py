"""Works out the expressions of a PL/pgSQL body, as far as constants and the model decide them."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, ClassVar, NamedTuple

from checks.postgres.catalog import Catalog, key_of
from checks.postgres.model import CustomType, PgIndex, PgTable
from checks.postgres.procedural.system_views import look_up
from checks.postgres.syntax import nodes
from checks.postgres.syntax.names import name_in_string, quote, quote_string
from checks.postgres.syntax.nodes import Node, bodies, strings, unwrap

MAX_ROWS = 200
_MAX_TEXT = 100_000
_PLACEHOLDER = re.compile(r"%(?:(\d{1,3})\$)?(.?)", re.DOTALL)
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class _Unknown(Enum):
    VALUE = 0


UNKNOWN = _Unknown.VALUE
Row = dict[str, Any]


class Rows(NamedTuple):
    rows: list[Row]
    is_all: bool


def as_text(value: Any) -> Any:
    if isinstance(value, PgTable | PgIndex | CustomType):
        namespace, name = key_of(value)
        return quote(name) if namespace == "public" else f"{quote(namespace)}.{quote(name)}"
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, str | int) else None if value is None else UNKNOWN


def _format(template: str, *arguments: str | None) -> Any:
    pieces, done, position = [], 0, 0
    for match in _PLACEHOLDER.finditer(template):
        pieces.append(template[done : match.start()])
        done = match.end()
        if match[2] == "%":
            pieces.append("%")
            continue
        position = int(match[1]) if match[1] else position + 1
        if match[2] not in ("s", "I", "L") or not 0 < position <= len(arguments) or sum(map(len, pieces)) > _MAX_TEXT:
            return UNKNOWN
        value = arguments[position - 1]
        writers: dict[str, Callable[[str], str]] = {"s": str, "I": quote, "L": quote_string}
        pieces.append(writers[match[2]](value) if value is not None else "NULL" if match[2] == "L" else "")
    return "".join(pieces) + template[done:]


_TEXT_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "quote_ident": (1, quote),
    "quote_literal": (1, quote_string),
    "lower": (1, str.lower),
    "upper": (1, str.upper),
    "replace": (3, lambda text, old, new: text.replace(old, new) if len(text) * len(new) < _MAX_TEXT * 10 else UNKNOWN),
}


def _either(values: list[Any], decisive: bool) -> Any:
    """OR when `decisive` is true, and AND when it is false."""
    if any(value is decisive for value in values):
        return decisive
    return next((each for each in (UNKNOWN, None) if any(value is each for value in values)), not decisive)


def _negate(value: Any) -> Any:
    return not value if isinstance(value, bool) else value


def _equal(left: Any, right: Any) -> Any:
    if left is UNKNOWN or right is UNKNOWN or left is None or right is None:
        return UNKNOWN if left is UNKNOWN or right is UNKNOWN else None
    if isinstance(left, str | int) and type(left) is type(right):
        return left == right
    return UNKNOWN if isinstance(left, str | int | list) or isinstance(right, str | int | list) else left is right


def _like(text: str, pattern: str) -> Any:
    """Only where each `%` is at an end, which needs no backtracking."""
    core = pattern.strip("%")
    if "%" in core:
        return UNKNOWN
    body = "".join("." if part == "_" else re.escape(part[-1]) for part in re.findall(r"\\.|.", core, re.DOTALL))
    return bool(re.search(("" if pattern[:1] == "%" else r"\A") + body + ("" if pattern[-1:] == "%" else r"\Z"), text))


class Evaluator:
    def __init__(self, catalog: Catalog, major: int, names: Mapping[str, Any], row: Row | None = None) -> None:
        self._catalog, self._major, self._names, self._row = catalog, major, names, row or {}

    def value(self, node: Node | None) -> Any:
        kind, body = unwrap(node or {})
        if kind == "A_Const":
            text = nodes.literal(node)
            return int(text) if text and "ival" in body else text == "true" if "boolval" in body else text
        result = self._READERS[kind](self, body) if kind in self._READERS else UNKNOWN
        return UNKNOWN if isinstance(result, str) and len(result) > _MAX_TEXT else result

    def _array(self, array: Node) -> Any:
        return [self.value(each) for each in array.get("elements", ())]

    def _parameter(self, parameter: Node) -> Any:
        return self._names.get(f"${parameter.get('number')}", UNKNOWN)

    def _keyword_call(self, call: Node) -> Any:
        return self._call_named(call["op"].removeprefix("SVFOP_").lower(), [])

    def _reference(self, reference: Node) -> Any:
        *qualifiers, name = strings(reference["fields"])
        if qualifiers and qualifiers[-1] in self._names:
            record = self._names[qualifiers[-1]]
            return record.get(name, UNKNOWN) if isinstance(record, dict) else UNKNOWN
        return self._names[name] if not qualifiers and name in self._names else self._row.get(name, UNKNOWN)

    def _logic(self, body: Node) -> Any:
        values = [value if isinstance(value, bool | None) else UNKNOWN for value in map(self.value, body["args"])]
        return _negate(values[0]) if body["boolop"] == "NOT_EXPR" else _either(values, body["boolop"] == "OR_EXPR")

    def _null_test(self, body: Node) -> Any:
        value = self.value(body["arg"])
        return UNKNOWN if value is UNKNOWN else (value is None) == (body["nulltesttype"] == "IS_NULL")

    def _operation(self, body: Node) -> Any:
        kind, sign, left = body["kind"], nodes.operator(body), self.value(body.get("lexpr"))
        values = [self.value(each) for each in nodes.items(body["rexpr"])]
        if kind == "AEXPR_OP_ANY" and sign == "=" and isinstance(values[0], list):
            kind, values = "AEXPR_IN", values[0]
        if kind in ("AEXPR_IN", "AEXPR_OP") and sign in ("=", "<>"):
            found = _either([_equal(left, each) for each in values], True)
            return found if sign == "=" else _negate(found)
        right = values[0]
        if kind == "AEXPR_LIKE" and isinstance(left, str) and isinstance(right, str):
            return _like(left, right) if sign == "~~" else _negate(_like(left, right))
        if kind == "AEXPR_OP" and type(left) is int and type(right) is int:
            arithmetic = {**_ORDERINGS, "+": operator.add, "-": operator.sub}
            return arithmetic[sign](left, right) if sign in arithmetic else UNKNOWN
        texts = as_text(left), as_text(right)
        return "".join(texts) if sign == "||" and all(isinstance(each, str) for each in texts) else UNKNOWN

    def _cast(self, body: Node) -> Any:
        value, name = self.value(body["arg"]), strings(body["typeName"]["names"])[-1]
        if "arrayBounds" in body["typeName"]:
            return value if isinstance(value, list) else UNKNOWN
        if name in ("regclass", "regtype"):
            return self._call_named(f"to_{name}", [value]) or UNKNOWN if isinstance(value, str) else value
        if name in ("int4", "int8") and isinstance(value, str) and value.isdecimal() and len(value) < 20:
            return int(value)
        if name in ("text", "varchar", "name", "regnamespace"):
            return as_text(value)
        return value if name == "oid" else UNKNOWN

    def _call(self, call: Node) -> Any:
        return self._call_named(strings(call["funcname"])[-1], [self.value(each) for each in call.get("args", ())])

    def _call_named(self, name: str, arguments: list[Any]) -> Any:
        texts = list(map(as_text, arguments))
        if UNKNOWN in texts:
            return UNKNOWN
        if name == "concat":
            return "".join(filter(None, texts))
        if name == "current_schema":
            return self._catalog.search_path[0]
        if not texts or texts[0] is None:
            return UNKNOWN
        if name == "format":
            return _format(*texts)
        if name == "to_regclass":
            relation = name_in_string(texts[0])
            return self._catalog.relation(relation) or (None if self._catalog.was_removed(relation) else UNKNOWN)
        if name == "to_regtype":
            return self._catalog.custom_type(name_in_string(texts[0])) or UNKNOWN
        if (name, texts[0]) == ("current_setting", "server_version_num") and self._major:
            return str(self._major * 10_000 + 99)
        count, function = _TEXT_FUNCTIONS.get(name, (0, str))
        return function(*texts) if len(texts) == count and None not in texts else UNKNOWN

    def _subquery(self, link: Node) -> Any:
        found = self.rows(link["subselect"])
        if link["subLinkType"] == "EXISTS_SUBLINK":
            return True if found.rows else False if found.is_all else UNKNOWN
        if not found.is_all:
            return UNKNOWN
        firsts = [next(iter(row.values()), UNKNOWN) for row in found.rows]
        if link["subLinkType"] == "ANY_SUBLINK" and "operName" not in link:
            tested = self.value(link["testexpr"])
            return _either([_equal(tested, each) for each in firsts], True)
        return {"EXPR_SUBLINK": next(iter(firsts), None), "ARRAY_SUBLINK": firsts}.get(link["subLinkType"], UNKNOWN)

    def rows(self, tree: Node) -> Rows:
        """Those that a query is certain to give."""
        select = tree.get("SelectStmt")
        if select is None or select.keys() & {"withClause", "groupClause", "larg", "limitOffset", "havingClause"}:
            return Rows([], False)
        if "valuesLists" in select:
            listed = [enumerate(nodes.items(row), 1) for row in select["valuesLists"]]
            return Rows([{f"column{number}": self.value(each) for number, each in row} for row in listed], True)
        conditions = [each for each in nodes.conjuncts(select.get("whereClause")) if not self._is_join(each)]
        for join in nodes.find(select.get("fromClause"), "JoinExpr"):
            conditions += [each for each in nodes.conjuncts(join.get("quals")) if not self._is_join(each)]
        candidates, is_all = self._candidates(select.get("fromClause", []), conditions)
        scopes = []
        for row in candidates:
            scope = Evaluator(self._catalog, self._major, self._names, row)
            verdict = scope._logic({"boolop": "AND_EXPR", "args": conditions})
            is_all &= verdict is not UNKNOWN
            scopes += [scope] if verdict is True else []
        return self._project(select, scopes, is_all)

    def _project(self, select: Node, scopes: list[Evaluator], is_all: bool) -> Rows:
        targets = bodies(select.get("targetList"))
        calls = [strings(call["funcname"])[-1] for call in nodes.find(targets, "FuncCall")]
        first = targets[0]["val"].get("FuncCall", {}) if len(targets) == 1 else {}
        if calls == ["count"] and first:
            return Rows([{"count": len(scopes) if is_all else UNKNOWN}], True)
        if calls[:1] == ["unnest"] and "args" in first and "fromClause" not in select:
            return self._spread(first, targets[0].get("name", "unnest"))
        if any(name not in (*_TEXT_FUNCTIONS, "format", "concat") for name in calls) and "fromClause" in select:
            return Rows([], False)  # it may be an aggregate, or return a set
        rows = [{key: value for target in targets for key, value in scope._columns(target).items()} for scope in scopes]
        limit = self.value(select["limitCount"]) if "limitCount" in select else len(rows)
        return Rows(rows, is_all and isinstance(limit, int) and limit >= len(rows))

    def _columns(self, target: Node) -> Row:
        name = target.get("name") or nodes.implied_name(target["val"]) or f"?{target['location']}"
        return self._row if name == "*" else {name: self.value(target["val"])}

    def _spread(self, call: Node, name: str) -> Rows:
        members = self.value(call["args"][0])
        return Rows([{name: each} for each in members], True) if isinstance(members, list) else Rows([], False)

    def _is_join(self, condition: Node) -> bool:
        sides = [condition.get("A_Expr", {}).get(side, {}).get("ColumnRef") for side in ("lexpr", "rexpr")]
        return all(side and strings(side["fields"])[0] not in self._names for side in sides)

    def _candidates(self, sources: list[Node], conditions: list[Node]) -> Rows:
        if not sources:
            return Rows([{}], True)
        kind, body = unwrap(sources[0])
        alias = body.get("alias", {})
        if kind == "RangeFunction" and len(sources) == 1:
            call = nodes.items(body["functions"][0])[0].get("FuncCall", {})
            name = (*strings(alias.get("colnames")), alias.get("aliasname", "unnest"))[0]
            is_unnest = strings(call.get("funcname")) == ("unnest",) and len(call.get("args", ())) == 1
            return self._spread(call, name) if is_unnest else Rows([], False)
        if kind == "RangeSubselect" and len(sources) == 1:
            inner, names = self.rows(body["subquery"]), strings(alias.get("colnames"))
            renamed = [dict(zip((*names, *list(row)[len(names) :]), row.values(), strict=False)) for row in inner.rows]
            return inner._replace(rows=renamed)
        hints = {}
        for test in (each["A_Expr"] for each in conditions if each.get("A_Expr", {}).get("kind") == "AEXPR_OP"):
            if nodes.operator(test) == "=" and (name := nodes.column_name(test.get("lexpr"))):
                hints[name] = self.value(test["rexpr"])
        views = [nodes.relation_name(each) for each in nodes.find(sources, "RangeVar")]
        return Rows(*look_up(self._catalog, views, hints))

    _READERS: ClassVar[dict[str, Callable[[Evaluator, Node], Any]]] = {
        "A_ArrayExpr": _array,
        "A_Expr": _operation,
        "BoolExpr": _logic,
        "ColumnRef": _reference,
        "FuncCall": _call,
        "NullTest": _null_test,
        "ParamRef": _parameter,
        "SQLValueFunction": _keyword_call,
        "SubLink": _subquery,
        "TypeCast": _cast,
    }
