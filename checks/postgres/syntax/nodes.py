"""Reading the parser's JSON trees. A field that is false, zero or empty is absent from them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

Node = dict[str, Any]

_POSITIONS = frozenset({"location", "list_start", "list_end", "rexpr_list_start", "rexpr_list_end", "arg_location"})
_SCALARS = frozenset({"A_Const", "String"})


class Name(NamedTuple):
    namespace: str | None  # None when it is not written
    name: str

    def __str__(self) -> str:
        return f"{self.namespace}.{self.name}" if self.namespace else self.name


def unwrap(node: Node) -> tuple[str, Node]:
    for item in node.items():
        return item
    return "", {}


def bodies(nodes: Iterable[Node] | None) -> list[Node]:
    return [body for node in nodes for body in node.values()] if nodes else []


def items(node: Node | None) -> list[Node]:
    """The members of a List node; any other node is its own only member."""
    if not node:
        return []
    return node["List"].get("items", []) if "List" in node else [node]


def strings(nodes: Iterable[Node] | None) -> tuple[str, ...]:
    if not nodes:
        return ()
    return tuple([node["String"].get("sval", "") if "String" in node else "*" for node in nodes])


def qualified(nodes: Iterable[Node]) -> Name:
    return name_of(strings(nodes))


def name_of(parts: tuple[str, ...]) -> Name:
    return Name(parts[-2] if len(parts) > 1 else None, parts[-1])


def relation_name(range_var: Node) -> Name:
    return Name(range_var.get("schemaname"), range_var["relname"])


def walk(tree: Any, stop: frozenset[str] = _SCALARS) -> list[tuple[str, Node]]:
    """Every node with the key that holds it, parents first. It does not enter those whose key is in `stop`."""
    found, pending = [], [tree]
    while pending:
        current = pending.pop()
        if type(current) is dict:
            for item in current.items():
                kind = type(value := item[1])
                if kind is dict:
                    found.append(item)
                    if item[0] not in stop:
                        pending.append(value)
                elif kind is list:
                    pending += value[::-1]
        elif type(current) is list:
            pending += current[::-1]
    return found


def find(tree: Any, kind: str) -> list[Node]:
    return [node for key, node in walk(tree) if key == kind] if tree else []


def uncast(node: Node) -> Node:
    while "TypeCast" in node:
        node = node["TypeCast"]["arg"]
    return node


def is_null(node: Node) -> bool:
    return bool(uncast(node).get("A_Const", {}).get("isnull"))


def literal(node: Node | None) -> str | None:
    """The text of a constant or of an option's value. None for NULL and for anything else."""
    kind, body = unwrap(node or {})
    if kind == "A_Const":
        kind, body = unwrap(body)  # the value comes before the location
    if kind in ("ival", "Integer"):
        return str(body.get("ival", 0))
    if kind in ("boolval", "Boolean"):
        return "true" if body.get("boolval") else "false"
    if kind == "TypeName":
        return strings(body["names"])[-1]
    return next(iter(body.values()), "") if kind in ("sval", "fval", "String", "Float") else None


def string_literal(node: Node) -> str | None:
    return literal(node) if "sval" in node.get("A_Const", ()) else None


def column_name(node: Node | None) -> str | None:
    return strings(node["ColumnRef"]["fields"])[-1] if node and "ColumnRef" in node else None


def column_names(tree: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(strings(node["fields"])[-1] for node in find(tree, "ColumnRef"))) if tree else ()


def operator(a_expr: Node) -> str:
    return strings(a_expr["name"])[-1]


def conjuncts(node: Node | None) -> list[Node]:
    if node and node.get("BoolExpr", {}).get("boolop") == "AND_EXPR":
        return [part for argument in node["BoolExpr"]["args"] for part in conjuncts(argument)]
    return [node] if node else []


def options(def_elems: Iterable[Node] | None) -> dict[str, Node | None]:
    return {option["defname"]: option.get("arg") for option in bodies(def_elems)}


def is_on(def_elems: Iterable[Node] | None, name: str) -> bool:
    given = options(def_elems)
    return name in given and (literal(given[name]) or "").lower() not in ("false", "off", "0")


def canonical(tree: Any) -> Any:
    """Equal for two trees that differ only in layout."""
    if type(tree) is dict:
        return {key: canonical(value) for key, value in tree.items() if key not in _POSITIONS}
    return [canonical(each) for each in tree] if type(tree) is list else tree


def with_column_renamed(tree: Any, old: str, new: str) -> Any:
    tree = canonical(tree)
    for reference in find(tree, "ColumnRef"):
        if strings(reference["fields"])[-1] == old:
            reference["fields"] = [{"String": {"sval": new}}]
    return tree


def implied_name(node: Node) -> str | None:
    """The name that the server gives to a column or an index key that is an expression."""
    kind, body = unwrap(node)
    if kind == "TypeCast":
        return implied_name(body["arg"]) or strings(body["typeName"]["names"])[-1]
    if kind in ("CollateClause", "A_Indirection"):
        return implied_name(body["arg"])
    if kind == "FuncCall":
        return strings(body["funcname"])[-1]
    if kind == "MinMaxExpr":
        return "greatest" if body["op"] == "IS_GREATEST" else "least"
    if body.get("kind") == "AEXPR_NULLIF":
        return "nullif"
    return {"CoalesceExpr": "coalesce", "CaseExpr": "case", "A_ArrayExpr": "array"}.get(kind) or column_name(node)
