"""Adding, validating and altering the constraints of a table."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from checks.core.impact import Work
from checks.core.operations import AddConstraint, AddIndex, Span
from checks.core.text import code, listing
from checks.postgres.datatypes import can_reference
from checks.postgres.expressions import objects_used
from checks.postgres.implication import is_broken_by
from checks.postgres.locks import Lock
from checks.postgres.model import Dependent, IndexKey, Kind, PgConstraint, PgIndex, PgTable, Rows
from checks.postgres.run import Run
from checks.postgres.statements import indexes, nullability
from checks.postgres.step import Cause, ValidateConstraint
from checks.postgres.syntax import nodes
from checks.postgres.syntax.names import choose_name, quote
from checks.postgres.syntax.nodes import Node, strings
from checks.postgres.syntax.tokens import bracketed, scan
from checks.schema.model import ConstraintKind

_ACTIONS = {"r": "RESTRICT", "c": "CASCADE", "n": "SET NULL", "d": "SET DEFAULT"}
_KEYS = {
    "CONSTR_PRIMARY": (ConstraintKind.PRIMARY_KEY, "pkey"),
    "CONSTR_UNIQUE": (ConstraintKind.UNIQUE, "key"),
    "CONSTR_EXCLUSION": (ConstraintKind.EXCLUSION, "excl"),
}


class Declared(NamedTuple):
    """A constraint that has to be checked against the existing rows."""

    constraint: PgConstraint
    node: Node
    nullable: tuple[str, ...] = ()  # the columns that a primary key also makes NOT NULL
    built: indexes.Built | None = None


def add_constraint(run: Run, table: PgTable, node: Node, *, only: bool = False) -> None:
    name = node.get("conname")
    if name in table.constraints:
        is_key = node["contype"] in _KEYS and name in table.indexes and "indexname" not in node
        reason = f"{code(table.label)} already has a constraint {code(name)}."
        if not table.constraints[name].inherited:
            run.reject(reason, table, condition="duplicate_table" if is_key else "duplicate_object")
        if run.failure:
            return
    add = {"CONSTR_CHECK": _add_check, "CONSTR_FOREIGN": _add_foreign_key, "CONSTR_NOTNULL": _add_not_null}
    if constraint := add.get(node["contype"], _add_key)(run, table, node, only):
        run.emit(AddConstraint(table, constraint, _name_span(run, node)))


def _name_span(run: Run, node: Node) -> Span | None:
    if not run.judged or "conname" not in node:
        return None
    tokens = scan(run.sql, node["location"])
    next(tokens)
    return next((token.start, token.end) for token in tokens)


def _new(run: Run, table: PgTable, node: Node, kind: ConstraintKind, name: str, columns: Iterable[str]) -> PgConstraint:
    enforced = kind not in (ConstraintKind.CHECK, ConstraintKind.FOREIGN_KEY) or node.get("is_enforced", False)
    return PgConstraint(
        name=node.get("conname") or name,
        kind=kind,
        columns=tuple(columns),
        valid=enforced and (not node.get("skip_validation") or run.kind == "CreateStmt"),
        enforced=enforced,
        deferrable=node.get("deferrable", False),
        deferred=node.get("initdeferred", False),
        no_inherit=node.get("is_no_inherit", False),
    )


def default_name(run: Run, table: PgTable, columns: Iterable[str], label: str) -> str:
    return choose_name(table.name, columns, label, lambda name: indexes.is_constraint_name(run, table, name))


def register(run: Run, table: PgTable, constraint: PgConstraint) -> PgConstraint:
    run.journal.put(table.constraints, constraint.name, constraint)
    run.catalog.note_constraint(table, constraint.name)
    if constraint.references:
        run.depend(constraint.references, Dependent(constraint, table, frozenset(constraint.referenced_columns)))
    return constraint


def _add_check(run: Run, table: PgTable, node: Node, only: bool) -> PgConstraint:
    tree = node["raw_expr"]
    columns = nodes.column_names(tree)
    name = default_name(run, table, columns if len(columns) == 1 else (), "check")
    check = _new(run, table, node, ConstraintKind.CHECK, name, columns)
    check.tree, check.expression = tree, bracketed(run.sql, node["location"])
    if any(nodes.find(tree, "SubLink")):
        run.reject("A CHECK constraint cannot hold a subquery.")
    else:
        run.expect_columns(table, columns)
    family = [table] if check.no_inherit else table.family()
    if only and len(family) > 1:
        run.reject(f"The constraint must be added to the children of {code(table.label)} too: leave out ONLY.", table)
    if check.no_inherit and table.partitioning:
        run.reject("A partitioned table cannot have a NO INHERIT constraint.")
    run.lock(family)
    heirs = [heir for heir in family[1:] if check.name not in heir.constraints]
    for heir in heirs:
        register(run, heir, replace(check, inherited=True))
    for used in objects_used(tree, run.catalog):
        run.depend(used, Dependent(check, table))
    if check.valid:
        _refuse_broken_check(run, table, check)
        run.hazard(Cause.CHECK, table, [table, *heirs], Work.SCAN, Declared(check, node))
    return register(run, table, check)


def _refuse_broken_check(run: Run, table: PgTable, check: PgConstraint) -> None:
    for column in filter(None, map(table.columns.get, check.columns)) if table.rows is Rows.MANY else ():
        if column.filled_with and is_broken_by(check.tree or {}, table, column.name, column.filled_with):
            reason = (
                f"The existing rows break the constraint: nothing has set their {code(column.name)} since it was added."
            )
            run.reject(reason, table, condition="check_violation")


def _add_not_null(run: Run, table: PgTable, node: Node, only: bool) -> PgConstraint | None:
    run.require(18, "NOT NULL as a table constraint", "Use a CHECK constraint.")
    columns = strings(node["keys"])
    run.lock([table] if only else table.family())
    if not run.column(table, columns[0]).nullable:
        if "conname" in node:
            run.reject(f"{code(columns[0])} has a NOT NULL constraint already, under another name.", table)
        return None
    name = default_name(run, table, columns, "not_null")
    constraint = _new(run, table, node, ConstraintKind.NOT_NULL, name, columns)
    if constraint.valid:
        nullability.require_values(run, table, columns, only=only or constraint.no_inherit, constraint=constraint.name)
    return register(run, table, constraint)


def _add_key(run: Run, table: PgTable, node: Node, only: bool) -> PgConstraint:
    kind, label = _KEYS[node["contype"]]
    is_primary = kind is ConstraintKind.PRIMARY_KEY
    run.lock([table])
    if is_primary and table.primary_key:
        reason = f"{code(table.label)} already has a primary key."
        run.reject(reason, table, condition="invalid_table_definition")
    for pending in table.constraints_of(ConstraintKind.NOT_NULL) if is_primary else ():
        if not pending.valid and pending.columns[0] in strings(node.get("keys")):
            run.reject(f"A primary key needs {code(pending.name)} to be validated first.", table)
    if "indexname" in node:
        return _adopt_index(run, table, node, kind)
    if kind is ConstraintKind.EXCLUSION and table.partitioning:
        run.require(17, "an exclusion constraint on a partitioned table")
    index = _index_for(node, table)
    index.primary = is_primary
    index.name = index.name or indexes.default_name(run, index, label)
    indexes.claim_name(run, table, index.name)
    indexes.add_index(run, index)
    key = register(run, table, _new(run, table, node, kind, index.name, filter(None, index.columns)))
    run.emit(AddIndex(table, index, _name_span(run, node)))
    nullable = nullability.mark_required(run, table, key.columns, only=only) if is_primary else ()
    if not (only and table.partitioning):
        run.lock(table.partition_tree(), Lock.SHARE)
        copies = indexes.extend_to_partitions(run, index, table.children)
        cause = Cause.KEY if index.unique and index.method == "btree" else Cause.EXCLUSION
        declared = Declared(key, node, nullable, indexes.Built(index, copies))
        run.hazard(cause, table, [table, *(copy.table for copy in copies)], Work.INDEX_BUILD, declared)
    return key


def _index_for(node: Node, table: PgTable) -> PgIndex:
    excluded = [indexes.index_key(nodes.items(each)[0]["IndexElem"]) for each in node.get("exclusions", ())]
    columns, include = strings(node.get("keys")), strings(node.get("including"))
    settings = [
        f"{name} = {nodes.literal(value) or 'on'}" for name, value in nodes.options(node.get("options")).items()
    ]
    clauses = (
        f"({', '.join(map(quote, columns))})",
        f"INCLUDE ({', '.join(map(quote, include))})" if include else "",
        "NULLS NOT DISTINCT" if node.get("nulls_not_distinct") else "",
        f"WITH ({', '.join(settings)})" if settings else "",
        f"TABLESPACE {quote(node['indexspace'])}" if "indexspace" in node else "",
    )
    return indexes.new_index(
        table,
        node.get("conname", ""),
        excluded or map(IndexKey, columns),
        unique=not excluded,
        method="gist" if node.get("without_overlaps") else node.get("access_method", "btree"),
        include=include,
        predicate=node.get("where_clause"),
        nulls_not_distinct=node.get("nulls_not_distinct", False),
        definition=" ".join(filter(None, clauses)),
    )


def _adopt_index(run: Run, table: PgTable, node: Node, kind: ConstraintKind) -> PgConstraint:
    index = indexes.index_of(run, table, node["indexname"])
    key = _new(run, table, node, kind, node["indexname"], filter(None, index.columns if index else ()))
    if table.partitioning:
        run.reject("`USING INDEX` is not supported on a partitioned table.")
    if index is None:
        run.assume(f"{code(node['indexname'])} is not in the history, so its columns are taken to be NOT NULL.")
        return register(run, table, key)
    is_reordered = any(token.text == "desc" or token.text.endswith("_pattern_ops") for token in scan(index.definition))
    if not index.unique or not index.is_plain or is_reordered or index.constraint:
        reason = "it must be unique, on plain columns in ascending order, not partial, and not serve another constraint"
        run.reject(f"{code(index.name)} cannot become a constraint: {reason}.", index)
    if key.name != index.name and indexes.claim_name(run, table, key.name):
        rename_index(run, index, key.name)
    if kind is ConstraintKind.PRIMARY_KEY:
        run.journal.set(index, primary=True)
        nullability.require_values(run, table, key.columns, only=False)
    return register(run, table, key)


def rename_index(run: Run, index: PgIndex, name: str) -> None:
    table, constraint = index.table, index.constraint
    run.catalog.remove(index, surely=not run.statement.conditional)
    run.journal.remove(table.indexes, index.name)
    run.journal.set(index, name=name)
    run.journal.put(table.indexes, name, index)
    run.catalog.add(index)
    if constraint:
        rename_constraint(run, table, constraint, name)


def rename_constraint(run: Run, table: PgTable, constraint: PgConstraint, name: str) -> None:
    run.journal.remove(table.constraints, constraint.name)
    run.journal.set(constraint, name=name)
    run.journal.put(table.constraints, name, constraint)
    run.catalog.note_constraint(table, name)


def _add_foreign_key(run: Run, table: PgTable, node: Node, only: bool) -> PgConstraint | None:
    if (referenced := run.table(node["pktable"])) is None:
        return None
    columns = strings(node["fk_attrs"])
    name = default_name(run, table, columns if run.major >= 12 else columns[:1], "fkey")
    key = _new(run, table, node, ConstraintKind.FOREIGN_KEY, name, columns)
    key.references, key.match_full = referenced, node.get("fk_matchtype") == "f"
    key.on_delete, key.on_update = _ACTIONS.get(node["fk_del_action"]), _ACTIONS.get(node["fk_upd_action"])
    key.cleared_columns = strings(node.get("fk_del_set_cols"))
    key.relies_on = _referenced_index(run, referenced, strings(node.get("pk_attrs")))
    key.referenced_columns = strings(node.get("pk_attrs")) or tuple(
        filter(None, key.relies_on.columns if key.relies_on else ())
    )
    run.expect_columns(table, columns)
    if run.judged:
        _check_foreign_key(run, table, key, referenced, only)
    run.lock([*table.partition_tree(), *referenced.partition_tree()], Lock.SHARE_ROW_EXCLUSIVE)
    register(run, table, key)
    unchecked = [table, *extend_foreign_key(run, key, table.children if table.partitioning else ())]
    if key.valid and not node.get("holds_only_nulls"):
        _refuse_dangling_rows(run, table, key, referenced)
        # A new table that was filled from others has its rows looked up in the referenced one.
        is_copy = not table.in_use and any(each.is_large for each in unchecked)
        read = [*unchecked, *referenced.partition_tree()] if is_copy else unchecked
        run.hazard(Cause.FOREIGN_KEY, table, read, Work.SCAN, Declared(key, node))
    return key


def _refuse_dangling_rows(run: Run, table: PgTable, key: PgConstraint, referenced: PgTable) -> None:
    if not run.judged or not table.is_large or any(each.rows for each in referenced.family()):
        return
    columns = [table.columns.get(name) for name in key.columns]
    if all(each and (not each.nullable or nodes.literal(each.filled_with) is not None) for each in columns):
        reason = (
            f"{code(referenced.label)} is empty, so the existing rows of {code(table.label)} have nothing to reference."
        )
        run.reject(f"{reason} Fill it first.", table, referenced, condition="foreign_key_violation")


def _referenced_index(run: Run, table: PgTable, columns: tuple[str, ...]) -> PgIndex | None:
    run.expect_columns(table, columns)
    for index in table.indexes.values():
        fits = index.unique and not index.partial and set(index.columns) == set(columns) if columns else index.primary
        if fits and not (index.constraint and index.constraint.deferrable):
            return index
    wanted = f"unique key on just {listing(map(code, columns))}" if columns else "primary key"
    run.reject(f"{code(table.label)} has no {wanted} for the foreign key to reference.", table)
    return None


def _check_foreign_key(run: Run, table: PgTable, key: PgConstraint, referenced: PgTable, only: bool) -> None:
    if referenced.partitioning:
        run.require(12, "a foreign key that references a partitioned table")
    if table.partitioning:
        run.require(11, "a foreign key on a partitioned table")
        if only:
            run.reject("A foreign key cannot be added to ONLY a partitioned table.")
        if not key.valid:
            advice = "Add and validate it on each partition, then add it to the parent."
            run.require(18, "a NOT VALID foreign key on a partitioned table", advice)
    if referenced.kind is not Kind.TABLE:
        run.reject(
            f"{code(referenced.label)} is a {referenced.kind}, which a foreign key cannot reference.", referenced
        )
    if referenced.unlogged and not (table.unlogged or table.temporary):
        run.reject(f"A logged table cannot reference {code(referenced.label)}, which is unlogged.", table, referenced)
    if key.referenced_columns and len(key.columns) != len(key.referenced_columns):
        run.reject("The foreign key and the key that it references differ in their number of columns.", referenced)
    if mismatch := key_mismatch(table, key):
        run.reject(mismatch, table, referenced)


def key_mismatch(table: PgTable, key: PgConstraint) -> str | None:
    for name, other in zip(key.columns, key.referenced_columns, strict=False):
        own, target = table.columns.get(name), key.references.columns.get(other) if key.references else None
        if own and target and not can_reference(own.data_type, target.data_type):
            return (
                f"The foreign key {code(key.name)} cannot compare {code(name)} ({own.type}) with {code(other)} "
                f"({target.type})."
            )
    return None


def extend_foreign_key(run: Run, key: PgConstraint, partitions: Iterable[PgTable]) -> list[PgTable]:
    """Returns the partitions that did not have it yet."""
    fields = ("columns", "references", "referenced_columns", "on_delete", "on_update", "deferrable", "deferred")
    unchecked = []
    for partition in partitions:
        own = [each for each in partition.constraints_of(key.kind) if not each.inherited]
        equal = next((each for each in own if all(getattr(each, name) == getattr(key, name) for name in fields)), None)
        if equal and (equal.valid or not key.valid):
            run.journal.set(equal, inherited=True)
            continue
        name = default_name(run, partition, key.columns, "fkey") if key.name in partition.constraints else key.name
        register(run, partition, replace(key, name=name, inherited=True))
        unchecked += [partition, *extend_foreign_key(run, key, partition.children)]
    return unchecked


def named_constraint(run: Run, table: PgTable, name: str, *, missing_ok: bool = False) -> PgConstraint | None:
    found = table.constraints.get(name) or (nullability.implicit_constraint(table, name) if run.major >= 18 else None)
    # A NOT NULL constraint keeps its name when its table or column is renamed, and the model does not.
    if found is None and not missing_ok and not (run.major >= 18 and "not_null" in name):
        run.reject(f"{code(table.label)} has no constraint {code(name)}.", table, condition="undefined_object")
    return found


def validate_constraint(run: Run, table: PgTable, command: Node, only: bool) -> None:
    constraint = named_constraint(run, table, command["name"])
    run.emit(ValidateConstraint(table, constraint))
    if constraint and (constraint.has_index or not constraint.enforced):
        run.reject(f"{code(constraint.name)} is not a constraint that can be validated.", table)
    if constraint and constraint.valid:
        return
    family = table.partition_tree() if constraint and constraint.references else table.family()
    run.lock(family, Lock.SHARE_UPDATE_EXCLUSIVE)
    if constraint is None:
        run.work(family, Work.SCAN)
        return
    copies = {each: each.constraints.get(constraint.name, constraint) for each in family}
    unchecked = [each for each, copy in copies.items() if not copy.valid]
    run.work(unchecked, Work.SCAN)
    if constraint.references:
        run.lock([constraint.references], Lock.ROW_SHARE)
        run.work([constraint.references] if table.is_new and table.is_large else [], Work.SCAN)
    if constraint.kind is ConstraintKind.NOT_NULL:
        nullability.mark_required(run, table, constraint.columns, only=only, lock=Lock.SHARE_UPDATE_EXCLUSIVE)
    _refuse_broken_check(run, table, constraint)
    for copy in copies.values():
        run.journal.set(copy, valid=True)


def alter_constraint(run: Run, table: PgTable, command: Node, only: bool) -> None:
    change = command["def"]["ATAlterConstraint"]
    if change.get("alterEnforceability") or change.get("alterInheritability"):
        run.require(18, "`ALTER CONSTRAINT` with ENFORCED or INHERIT")
    if (key := named_constraint(run, table, change["conname"])) is None or change.get("alterInheritability"):
        return
    if key.references is None:
        run.reject(f"{code(key.name)} is not a foreign key, so it cannot be altered.", table)
        return
    if change.get("alterDeferrability"):
        run.journal.set(key, deferrable=change.get("deferrable", False), deferred=change.get("initdeferred", False))
    if change.get("alterEnforceability") and (enforced := change.get("is_enforced", False)) != key.enforced:
        run.journal.set(key, enforced=enforced, valid=enforced)
        run.lock([key.references], Lock.SHARE_ROW_EXCLUSIVE)
        if enforced:
            run.hazard(Cause.FOREIGN_KEY, table, table.partition_tree(), Work.SCAN, Declared(key, change))
