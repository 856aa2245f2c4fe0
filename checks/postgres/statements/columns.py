"""Column definitions, ADD COLUMN, and changes of default, identity and generation."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from checks.core.impact import Rejection, Work
from checks.core.operations import AddColumn, AlterColumn, Span
from checks.core.text import code
from checks.postgres import datatypes
from checks.postgres.catalog import key_of
from checks.postgres.datatypes import (
    INTEGERS,
    SERIALS,
    STRINGS,
    base_of,
    can_cast,
    domain_of,
    is_constrained,
    is_understood,
)
from checks.postgres.expressions import calls, mutable_part, objects_used, type_of
from checks.postgres.model import (
    NULL,
    UNKNOWN_TYPE,
    DataType,
    Dependent,
    Kind,
    PgColumn,
    PgConstraint,
    PgTable,
    Rows,
    Volatility,
)
from checks.postgres.run import SYSTEM_COLUMNS, Run
from checks.postgres.statements import constraints, labels
from checks.postgres.statements.nullability import Required, snapshot
from checks.postgres.step import Cause
from checks.postgres.syntax import nodes
from checks.postgres.syntax.names import choose_name
from checks.postgres.syntax.nodes import Node, bodies
from checks.postgres.syntax.tokens import bracketed, item_tokens, outer_tokens
from checks.schema.model import ConstraintKind

ROW_TYPE = "*"  # stands for the columns of a table whose row type another table stores
_AFTER_TYPE = frozenset({"collate", "using", "storage", "compression", "options"})
_ATTRIBUTES: dict[str, Node] = {
    "CONSTR_ATTR_DEFERRABLE": {"deferrable": True},
    "CONSTR_ATTR_DEFERRED": {"deferrable": True, "initdeferred": True},
    "CONSTR_ATTR_NOT_ENFORCED": {"is_enforced": False},
}
_TABLE_CONSTRAINTS = frozenset({"CONSTR_CHECK", "CONSTR_PRIMARY", "CONSTR_UNIQUE", "CONSTR_FOREIGN"})


class Definition(NamedTuple):
    column: PgColumn
    constraints: list[Node]  # those written with it, as table constraints
    type_span: Span | None


def type_span(run: Run, definition: Node) -> Span | None:
    if not run.judged or "typeName" not in definition:
        return None
    start = definition["typeName"]["location"]
    limit = min((each["location"] for each in bodies(definition.get("constraints"))), default=None)
    tokens = item_tokens(run.sql, start, limit)
    stop = next((number for number, token in enumerate(tokens) if number and token.text in _AFTER_TYPE), len(tokens))
    return start, tokens[stop - 1].end


def clause_span(sql: str, definition: Node, clause: Node) -> Span:
    """Of one of a column definition's constraints."""
    others = [*bodies(definition.get("constraints")), definition.get("collClause", clause)]
    limit = min((each["location"] for each in others if each["location"] > clause["location"]), default=None)
    return clause["location"], item_tokens(sql, clause["location"], limit)[-1].end


def collation_of(definition: Node) -> str | None:
    name = nodes.strings(definition.get("collClause", {}).get("collname"))
    return name[-1] if name and name[-1] != "default" else None


def read_definition(run: Run, table: PgTable, definition: Node, column: PgColumn | None = None) -> Definition:
    """`column` is the inherited one that it adds to."""
    if column is None:
        plain, custom = resolve_type(run, definition["typeName"]) if "typeName" in definition else (UNKNOWN_TYPE, None)
        column = PgColumn(name=definition["colname"], type=plain, custom=custom, collation=collation_of(definition))
    written = nodes.strings(definition.get("typeName", {}).get("names"))
    if len(written) == 1 and written[0] in SERIALS:
        column.auto_increment, column.nullable = True, False
    kinds = [clause["contype"] for clause in bodies(definition.get("constraints"))]
    if kinds.count("CONSTR_DEFAULT") > 1 or {"CONSTR_NULL", "CONSTR_NOTNULL"}.issubset(kinds):
        run.reject(f"The definition of {code(column.name)} has two defaults, or both NULL and NOT NULL.")
    found: list[Node] = []
    keys = [{"String": {"sval": column.name}}]
    for clause in bodies(definition.get("constraints")):
        if clause["contype"] in _TABLE_CONSTRAINTS:
            found.append({**clause, "keys": keys, "fk_attrs": keys})
        elif clause["contype"] in _ATTRIBUTES and found:
            found[-1].update(_ATTRIBUTES[clause["contype"]])
        else:
            _apply_clause(run, table, column, definition, clause)
    return Definition(column, found, type_span(run, definition))


def resolve_type(run: Run, type_name: Node) -> DataType:
    found = datatypes.resolve(type_name, run.catalog)
    if found.custom is None and run.catalog.was_type_removed(name := nodes.qualified(type_name["names"])):
        run.reject(f"The type {code(name)} does not exist: an earlier statement dropped or renamed it.")
    if found.plain.array and found.custom and found.custom.base:
        run.require(11, "an array of a domain")
    return found


def _apply_clause(run: Run, table: PgTable, column: PgColumn, definition: Node, clause: Node) -> None:
    kind = clause["contype"]
    if kind == "CONSTR_NOTNULL":
        column.nullable = False
        if "conname" in clause and run.major >= 18:
            named = PgConstraint(name=clause["conname"], kind=ConstraintKind.NOT_NULL, columns=(column.name,))
            constraints.register(run, table, named)
    elif kind == "CONSTR_DEFAULT":
        if column.auto_increment and column.is_local:
            run.reject(f"{code(column.name)} takes its values from a sequence, so it cannot also have a default.")
        start, end = clause_span(run.sql, definition, clause)
        column.default, column.default_tree = _text_after("default", run.sql, start, end), clause["raw_expr"]
    elif kind == "CONSTR_IDENTITY":
        column.auto_increment, column.nullable, column.identity = True, False, _identity_kind(clause)
    elif kind == "CONSTR_GENERATED":
        column.generated, column.generated_tree = bracketed(run.sql, clause["location"]), clause["raw_expr"]
        column.is_virtual = clause.get("generated_kind") == "v"


def _identity_kind(clause: Node) -> str:
    return "ALWAYS" if clause["generated_when"] == "a" else "BY DEFAULT"


def _text_after(keyword: str, sql: str, start: int, end: int) -> str:
    tokens = list(outer_tokens(sql, start, end))
    return sql[tokens[[token.text for token in tokens].index(keyword) + 1].start : end]


def register(run: Run, table: PgTable, column: PgColumn) -> None:
    run.journal.put(table.columns, column.name, column)
    if column.custom:
        run.depend(column.custom, Dependent(column, table, through=("custom", column.custom)))
    elif not is_understood(column.data_type) and (model := run.catalog.find_table(column.type.name)):
        run.depend(model, Dependent(column, table, frozenset({ROW_TYPE}), ("type", column.type)))
    if column.auto_increment and column.is_local and not column.sequence:
        _own_sequence(run, table, column)
    _note_default(run, table, column)
    if column.generated_tree:
        _note_expression(run, table, column)


def _own_sequence(run: Run, table: PgTable, column: PgColumn) -> None:
    namespace = key_of(table)[0]
    name = choose_name(table.name, [column.name], "seq", lambda name: (namespace, name) in run.catalog.relations)
    sequence = PgTable(
        name=name, namespace=table.namespace, temporary=table.temporary, kind=Kind.SEQUENCE, epoch=run.epoch
    )
    run.catalog.add(sequence)
    run.journal.set(column, sequence=sequence)
    if not column.identity:
        argument = {"A_Const": {"sval": {"sval": f'"{namespace}"."{name}"'}}}
        call = {"FuncCall": {"funcname": [{"String": {"sval": "nextval"}}], "args": [argument]}}
        run.journal.set(column, default_tree=call)


def _note_default(run: Run, table: PgTable, column: PgColumn) -> None:
    if (tree := column.default_tree) and "A_Const" not in tree:
        for used in objects_used(tree, run.catalog):
            run.depend(used, Dependent(column, table, through=("default_tree", tree)))


def _note_expression(run: Run, table: PgTable, column: PgColumn) -> None:
    through = ("generated_tree", column.generated_tree)
    run.depend(table, Dependent(column, table, frozenset(nodes.column_names(column.generated_tree)), through))
    for used in objects_used(column.generated_tree, run.catalog):
        run.depend(used, Dependent(column, table, through=through))


def check_definition(run: Run, table: PgTable, column: PgColumn) -> None:
    """Once all the table's columns are there."""
    if not run.judged:
        return
    if column.name in SYSTEM_COLUMNS:
        run.reject(f"{code(column.name)} is the name of a system column.")
    check_type(run, table, column)
    if tree := column.generated_tree:
        names = nodes.column_names(tree)
        run.expect_columns(table, names)
        if part := mutable_part(tree, table, run.catalog):
            run.reject(f"A generated column may use only what is IMMUTABLE, and {part} is not.", table)
        if any(nodes.find(tree, "SubLink")) or any(
            each.generated for each in filter(None, map(table.columns.get, names))
        ):
            run.reject("A generated column cannot use a subquery or another generated column.", table)
    if tree := column.default_tree:
        _check_default(run, table, column, tree)


def check_type(run: Run, table: PgTable, column: PgColumn) -> None:
    plain = base_of(column.data_type).plain
    if column.collation and is_understood(column.data_type) and plain.name not in STRINGS:
        run.reject(f"{code(column.type)} is not a string type, so it takes no collation.")
    if column.identity and plain != UNKNOWN_TYPE and (plain.name not in INTEGERS or plain.array):
        run.reject("An identity column must be smallint, integer or bigint.", table)


def _check_default(run: Run, table: PgTable, column: PgColumn, tree: Node) -> None:
    if any(kind in ("SubLink", "ColumnRef") for kind, _ in nodes.walk(tree)):
        run.reject("A default cannot use a column or a subquery. Add the column, then fill it with an UPDATE.")
    if (given := type_of(tree, None, run.catalog)) and not can_cast(given, column.data_type):
        run.reject(f"The default is of type {given.plain}, and {code(column.name)} is of type {column.type}.", table)
    if (text := nodes.string_literal(tree)) is not None and not datatypes.is_valid_input(column.data_type, text):
        run.reject(f"{code(repr(text))} is not a value of type {code(column.type)}.", table)
    labels.check_value(run, column.data_type, tree)


def add_column(run: Run, table: PgTable, command: Node, only: bool) -> list[Node]:
    """Returns its constraints, which the server adds once every new column is there."""
    definition = command["def"]["ColumnDef"]
    if definition["colname"] in table.columns:
        if command.get("missing_ok"):
            # Until 13, what follows the column's type is applied even though the column is skipped.
            return _for_later(run, read_definition(run, table, definition)) if run.major < 13 else []
        reason = f"{code(table.label)} already has a column {code(definition['colname'])}."
        run.reject(reason, table, condition="duplicate_column")
        if run.failure:
            return []
    if table.bound:
        run.reject(f"{code(table.label)} is a partition: add the column to its parent.", table)
    if only and table.children:
        run.reject(f"The column must be added to the children of {code(table.label)} too: leave out ONLY.", table)
    column, _, span = defined = read_definition(run, table, definition)
    if column.identity and table.children and (run.major < 17 or not table.partitioning):
        run.reject(f"An identity column cannot be added to {code(table.label)}, which has child tables.", table)
    register(run, table, column)
    check_definition(run, table, column)
    run.emit(AddColumn(table, column, span))
    heirs = [heir for heir in table.family()[1:] if column.name not in heir.columns]
    for heir in heirs:
        register(run, heir, replace(column, is_local=False, sequence=None))
    if run.judged:
        _fill_existing_rows(run, table, [table, *heirs], column, may_exist=command.get("missing_ok", False))
    return _for_later(run, defined)


def _for_later(run: Run, defined: Definition) -> list[Node]:
    """A foreign key on a column with no default is not checked. Until 13, any new column's default counts."""
    has_values = bool(defined.column.default_tree or defined.column.generated)
    if run.major < 13 and defined.constraints:
        has_values |= any(each["contype"] == "CONSTR_DEFAULT" for each in nodes.find(run.node, "Constraint"))
    return [{**each, "holds_only_nulls": not has_values} for each in defined.constraints]


def _fill_existing_rows(run: Run, table: PgTable, tables: list[PgTable], column: PgColumn, *, may_exist: bool) -> None:
    domains = list(domain.lineage()) if (domain := domain_of(column.data_type)) else []
    # 11 and 12 leave existing rows NULL in spite of a domain's default, unless they rewrite them anyway.
    takes_default = run.major not in (11, 12) or is_constrained(column.data_type)
    value = column.default_tree or next((each.default for each in domains if each.default and takes_default), NULL)
    is_computed = column.auto_increment or column.generated
    if not is_computed and nodes.is_null(value) and (not column.nullable or any(each.not_null for each in domains)):
        if any((each.is_large or each.rows is Rows.FEW) and each not in run.session.drained for each in tables):
            run.reject(
                f"{code(column.name)} is NOT NULL and has no default, so the existing rows of {code(table.label)} "
                "would have no value for it. Give it a default, or add it as nullable and backfill it first.",
                condition="not_null_violation",
                kind=Rejection.NULLS_IN_EXISTING_ROWS,
            )
        return
    if not is_computed and "A_Const" in nodes.uncast(value) and not run.statement.conditional:
        for each in tables:
            # IF NOT EXISTS may have met a column that the history does not show.
            if (each.is_large or each.partitioning) and (run.catalog.is_sure(each) or not may_exist):
                run.catalog.note_filled(each.columns[column.name], value)
    if column.type.name == "varchar" and column.type.args and not column.type.array:
        text = nodes.string_literal(value) or ""
        if len(text.rstrip(" ")) > column.type.args[0] and any(each.is_large for each in tables):
            run.reject(f"The default is too long for {code(column.type)}.")
    if why := _why_rewrite(run, column, value):
        run.hazard(Cause.NEW_COLUMN, table, tables, Work.REWRITE, column, why)
    elif column.is_virtual and not column.nullable:
        run.hazard(Cause.NOT_NULL, table, tables, Work.SCAN, Required((column.name,)))


def _why_rewrite(run: Run, column: PgColumn, value: Node) -> str | None:
    if column.auto_increment:
        return "each row gets its own number from the sequence"
    if column.generated:
        return None if column.is_virtual else "a stored generated column is computed for each row"
    if is_constrained(column.data_type):
        return f"its type, the domain {code(column.type)}, has constraints that are checked on each row"
    # Before 12 the server asks about volatility before it inlines SQL functions.
    for call in calls(value, run.catalog, inlining=run.major >= 12):
        if call.volatility is Volatility.VOLATILE:
            if call.is_known:
                return f"{code(call.name)} is volatile, so each row gets its own value"
            run.assume(f"The history does not settle the volatility of {code(call.name)}, so it counts as volatile.")
            return f"{code(call.name)} is taken to be volatile, as functions are unless they say otherwise"
    if run.major < 11 and is_stored(column, value):
        return "before PostgreSQL 11, any default is written into each row"
    return None


def is_stored(column: PgColumn, default: Node) -> bool:
    """DEFAULT NULL is no default, unless a length or a domain has to be applied to it."""
    return not nodes.is_null(default) or (default is not NULL and bool(column.type.args or domain_of(column.data_type)))


def change_default(run: Run, table: PgTable, command: Node, only: bool) -> None:
    column, tree = run.column(table, command["name"]), command.get("def")
    old = snapshot(column)
    if column.identity or column.generated:
        kind = "an identity" if column.identity else "a generated"
        run.reject(f"{code(column.name)} is {kind} column, so it has no default to change.", table)
    text = _text_after("default", run.sql, *run.action_span()) if tree else None
    is_serial = tree is not None and any(
        nodes.qualified(call["funcname"]).name == "nextval" for call in nodes.find(tree, "FuncCall")
    )
    for each in [table] if only else table.family():
        if own := each.columns.get(column.name):
            run.journal.set(own, default=text, default_tree=tree, auto_increment=is_serial or bool(own.identity))
            _note_default(run, each, own)
    if tree and run.judged:
        _check_default(run, table, column, tree)
    run.emit(AlterColumn(table, old, column))


def add_identity(run: Run, table: PgTable, command: Node, only: bool) -> None:
    column = run.column(table, command["name"])
    if column.type != UNKNOWN_TYPE and (column.nullable or column.default_tree or column.identity):
        run.reject(
            f"To become an identity, {code(column.name)} must be NOT NULL and have no default or identity.", table
        )
    run.journal.set(column, identity=_identity_kind(command["def"]["Constraint"]), auto_increment=True)
    check_definition(run, table, column)
    _own_sequence(run, table, column)


def change_identity(run: Run, table: PgTable, command: Node, only: bool) -> None:
    column = run.column(table, command["name"])
    if not column.identity:
        if not command.get("missing_ok"):
            run.reject(f"{code(column.name)} is not an identity column.", table)
    elif command["subtype"] == "AT_DropIdentity":
        if column.sequence:
            run.catalog.remove(column.sequence, surely=False)
        run.journal.set(column, identity=None, auto_increment=False, sequence=None)


def change_expression(run: Run, table: PgTable, command: Node, only: bool) -> None:
    column, tree = run.column(table, command["name"]), command.get("def")
    if not column.generated and not command.get("missing_ok"):
        run.reject(f"{code(column.name)} is not a generated column.", table)
    if column.is_virtual and tree is None:
        run.reject(f"{code(column.name)} is virtual, so it has no values to keep.", table)
    text = bracketed(run.sql, run.action_span()[0]) if tree else None
    run.journal.set(column, generated=text, generated_tree=tree)
    if tree is None:
        return
    _note_expression(run, table, column)
    check_definition(run, table, column)
    if not column.is_virtual:
        why = f"{code(column.name)} is computed again for each row"
        run.hazard(Cause.REWRITE, table, table.family(), Work.REWRITE, why=why)
    elif not column.nullable:
        run.hazard(Cause.NOT_NULL, table, table.family(), Work.SCAN, Required((column.name,)))
