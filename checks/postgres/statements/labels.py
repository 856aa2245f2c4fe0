"""Enum labels that a statement uses before it may."""

from __future__ import annotations

from checks.core.remedy import Isolation, Remedy, SaferStep
from checks.core.text import code
from checks.postgres.datatypes import base_of, resolve
from checks.postgres.expressions import type_of
from checks.postgres.model import DataType, PgTable
from checks.postgres.run import Run
from checks.postgres.syntax import nodes
from checks.postgres.syntax.nodes import Node, bodies


def check_value(run: Run, data_type: DataType | None, value: Node) -> None:
    plain, enum = base_of(data_type) if data_type else (None, None)
    label = nodes.string_literal(value)
    if plain is None or plain.array or enum is None or enum.labels is None or label is None:
        return
    if label not in enum.labels:
        run.reject(f"The enum {code(enum.name)} has no value {code(label)}.", enum)
    elif added_by := run.session.new_labels.get((enum, label)):
        run.reject(
            f"The value {code(label)} was added to {code(enum.name)} {run.place(added_by)}, and cannot be used until "
            "that transaction commits. Use it in a later transaction.",
            enum,
            remedy=Remedy((SaferStep(run.sql, Isolation.FRESH, is_original=True),)),
        )


def check_statement(run: Run) -> None:
    """Casts anywhere in it, and values that meet a column of the table that it names."""
    node, catalog = run.node, run.catalog
    if not catalog.types:
        return
    found = catalog.relation(nodes.relation_name(node["relation"])) if "relation" in node else None
    table = found if isinstance(found, PgTable) and catalog.is_sure(found) else None
    for cast in nodes.find(node, "TypeCast"):
        check_value(run, resolve(cast["typeName"], catalog), cast["arg"])
    if (
        table is None
        or run.kind == "AlterTableStmt"
        and any(each["subtype"] == "AT_AlterColumnType" for each in bodies(node["cmds"]))
    ):
        return
    is_alone = not node.keys() & {"fromClause", "usingClause"}
    for kind, comparison in nodes.walk(node, frozenset({"SelectStmt"})) if is_alone else ():
        if (
            kind == "A_Expr"
            and comparison["kind"] in ("AEXPR_OP", "AEXPR_IN")
            and nodes.operator(comparison) in ("=", "<>")
        ):
            for value in nodes.items(comparison["rexpr"]):
                check_value(run, type_of(comparison.get("lexpr", {}), table, catalog), value)
    for name, value in assigned_values(table, node):
        if column := table.columns.get(name):
            check_value(run, column.data_type, value)


def assigned_values(table: PgTable, node: Node) -> list[tuple[str, Node]]:
    """What an UPDATE sets, or the first row of an INSERT."""
    rows = node.get("selectStmt", {}).get("SelectStmt", {}).get("valuesLists", ())
    names = [each["name"] for each in bodies(node.get("cols"))] or list(table.columns)
    pairs = [pair for row in rows for pair in zip(names, nodes.items(row), strict=False)]
    return pairs + [(each["name"], each["val"]) for each in bodies(node.get("targetList")) if "name" in each]
