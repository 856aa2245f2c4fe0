"""DROP of any object, and of the parts of a table, with all that depends on them."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import partial

from checks.core.impact import Work
from checks.core.operations import DropColumn, DropConstraint, DropIndex, DropNamespace, DropTable
from checks.core.text import code, listing
from checks.postgres.catalog import Catalog, Entity, key_of, shown
from checks.postgres.locks import Lock
from checks.postgres.model import (
    Attachment,
    CustomType,
    Dependent,
    Kind,
    PgColumn,
    PgConstraint,
    PgIndex,
    PgTable,
    Routine,
)
from checks.postgres.run import Run
from checks.postgres.statements import constraints, indexes, routines
from checks.postgres.statements.nullability import drop_not_null, snapshot
from checks.postgres.step import Casualty, Cause, LoseReplicaIdentity
from checks.postgres.syntax import nodes
from checks.postgres.syntax.nodes import Name, Node, strings
from checks.schema.model import ConstraintKind

RELATION_KINDS = {
    "OBJECT_TABLE": Kind.TABLE,
    "OBJECT_VIEW": Kind.VIEW,
    "OBJECT_MATVIEW": Kind.MATERIALIZED_VIEW,
    "OBJECT_FOREIGN_TABLE": Kind.FOREIGN_TABLE,
    "OBJECT_SEQUENCE": Kind.SEQUENCE,
}
ATTACHMENT_KINDS = {"OBJECT_TRIGGER": "trigger", "OBJECT_POLICY": "policy", "OBJECT_RULE": "rule"}
ROUTINE_KINDS = frozenset({"OBJECT_FUNCTION", "OBJECT_PROCEDURE", "OBJECT_ROUTINE"})
_MAX_LISTED = 3


def describe(dependent: Dependent) -> str:
    item, table = dependent.item, dependent.table
    if isinstance(item, PgTable):
        return f"the {item.kind} {code(item.label)}"
    if isinstance(item, PgColumn):
        what = "default of" if dependent.through and dependent.through[0] == "default_tree" else "column"
        return f"the {what} {code(f'{table.label}.{item.name}' if table else item.name)}"
    if isinstance(item, Attachment):
        kind = item.kind
    elif isinstance(item, PgConstraint):
        kind = "foreign key" if item.references else "constraint"
    else:
        kind = "index" if isinstance(item, PgIndex) else "function" if isinstance(item, Routine) else "type"
    return f"the {kind} {code(item.name)}" + (f" on {code(table.label)}" if table else "")


def drop(run: Run, node: Node) -> None:
    kind, objects = node["removeType"], node["objects"]
    if kind in RELATION_KINDS:
        _drop_relations(run, node, RELATION_KINDS[kind])
    elif kind == "OBJECT_INDEX":
        _drop_indexes(run, node)
    elif kind in ATTACHMENT_KINDS:
        _drop_attachment(run, node, ATTACHMENT_KINDS[kind])
    elif kind in ("OBJECT_TYPE", "OBJECT_DOMAIN"):
        _drop_types(run, node)
    elif kind in ROUTINE_KINDS:
        for routine in [found for each in nodes.bodies(objects) for found in routines.named(run, each)]:
            _remove_routine(run, routine, _cascades(node))
    elif kind == "OBJECT_SCHEMA":
        for name in strings(objects):
            _drop_schema(run, name, _cascades(node))
    else:
        for name in strings(objects) if kind == "OBJECT_EXTENSION" else ():
            run.journal.remove(run.catalog.extensions, name)
        if _cascades(node):
            run.catalog.lose_track()  # the model does not know what rests on objects of this kind


def _cascades(node: Node) -> bool:
    return node.get("behavior") == "DROP_CASCADE"


def _names(node: Node) -> list[Name]:
    return [nodes.qualified(nodes.items(each)) for each in node["objects"]]


def _clear_away(run: Run, what: str, target: Entity, dependents: Iterable[Dependent], cascade: bool) -> None:
    found = [each for each in dependents if each.exists]
    if found and not cascade:
        named = list(dict.fromkeys(map(describe, found)))
        more = [f"{len(named) - _MAX_LISTED} more"] if len(named) > _MAX_LISTED else []
        run.reject(
            f"{what} is needed by {listing([*named[:_MAX_LISTED], *more])}. Drop what depends on it first.",
            target,
            *found[0].evidence,
            condition="dependent_objects_still_exist",
        )
        return
    for dependent in found:
        if dependent.exists:
            if run.judged:
                run.cascaded.append(Casualty(describe(dependent), partial(_is_back, run.catalog, dependent)))
            _remove_dependent(run, dependent)


def _is_back(catalog: Catalog, dependent: Dependent) -> bool:
    item, table = dependent.item, dependent.table
    if isinstance(item, PgTable | CustomType | Routine):
        return any(key_of(item) in objects for objects in (catalog.relations, catalog.types, catalog.routines))
    if table is None or not table.in_use or table.is_dropped:
        return True
    if isinstance(item, PgColumn):
        column = table.columns.get(item.name)
        return column is not None and (column is not item or column.default_tree is not None)
    names = {*table.indexes, *table.constraints, *(name for _, name in table.attachments)}
    return item.name in names


def _remove_dependent(run: Run, dependent: Dependent) -> None:
    item, table = dependent.item, dependent.table
    if isinstance(item, PgTable):
        _remove_relation(run, item, cascade=True)
    elif isinstance(item, CustomType):
        _remove_type(run, item, cascade=True)
    elif isinstance(item, Routine):
        _remove_routine(run, item, cascade=True)
    elif table:
        run.lock([table])
        run.altering(table)
        if isinstance(item, Attachment):
            run.journal.remove(table.attachments, (item.kind, item.name))
        elif isinstance(item, PgConstraint):
            _remove_constraint(run, table, item, cascade=True)
        elif isinstance(item, PgIndex):
            _remove_index(run, item, cascade=True)
        elif dependent.through and dependent.through[0] == "default_tree":
            run.journal.set(item, default=None, default_tree=None, auto_increment=False)
        else:
            _remove_column(run, table, item, cascade=True)


def _drop_relations(run: Run, node: Node, kind: Kind) -> None:
    missing_ok, found = node.get("missing_ok", False), []
    for name in _names(node):
        if missing_ok and run.catalog.relation(name) is None and (run.catalog.is_complete or not run.judged):
            # It may hold data, but nothing suggests that it does: no lock is counted, and the history is not doubted.
            if kind is Kind.TABLE and not run.catalog.was_removed(name):
                run.emit(DropTable(PgTable(name=name.name, namespace=shown(run.catalog.home(name)[0]), is_known=False)))
            run.catalog.note_removed(run.catalog.home(name), surely=not run.statement.conditional)
        elif table := run.named_table(name, missing_ok=missing_ok, kind=kind):
            if table.kind is not kind:
                run.reject(
                    f"{code(table.label)} is a {table.kind}, not a {kind}.", table, condition="wrong_object_type"
                )
            found.append(table)
    together = {each for table in found for each in table.partition_tree()}
    run.refuse_pending_triggers(together)
    for table in found:
        if kind is Kind.TABLE:
            run.emit(DropTable(table))
        _remove_relation(run, table, _cascades(node), together)


def _remove_relation(run: Run, table: PgTable, cascade: bool, together: Collection[PgTable] = ()) -> None:
    if table.is_dropped:
        return
    journal = run.journal
    run.lock([table])
    outside = [each for each in table.dependents if each.owner is not table and each.owner not in together]
    outside += [Dependent(heir) for heir in table.children if not table.partitioning and heir not in together]
    journal.set(table, is_dropped=True)
    _clear_away(run, code(table.label), table, outside, cascade)
    for partition in list(table.children) if table.partitioning else ():
        _remove_relation(run, partition, cascade, together)
    for parent in table.parents:
        journal.remove(parent.children, table)
        run.lock(filter(None, (parent, parent.default_partition)) if table.bound else ())
        if parent.default_partition is table:
            journal.set(parent, default_partition=None)
    run.lock(key.references for key in table.constraints.values() if key.references)
    run.catalog.remove_with_indexes(table, surely=not run.statement.conditional)
    for sequence in [column.sequence for column in table.columns.values() if column.sequence]:
        _remove_relation(run, sequence, cascade, together)


def _drop_indexes(run: Run, node: Node) -> None:
    concurrent, missing_ok = node.get("concurrent"), node.get("missing_ok", False)
    if concurrent:
        if len(node["objects"]) > 1 or _cascades(node):
            run.reject("`DROP INDEX CONCURRENTLY` takes one index, and no CASCADE.")
        run.refuse_transaction("`DROP INDEX CONCURRENTLY`")
    for run.action, name in enumerate(_names(node)):
        if index := indexes.find_index(run, name, missing_ok=missing_ok):
            _drop_index(run, index, node)
        elif run.catalog.relation(name) is None and not run.catalog.was_removed(name):
            if not concurrent:
                table = run.unseen_table(f"the table of: {name}")
                run.lock([] if missing_ok and run.catalog.is_complete else [table])
                run.hazard(Cause.DROP_INDEX, table, [table], Work.CATALOG, name)
            run.catalog.note_removed(run.catalog.home(name), surely=False)


def _drop_index(run: Run, index: PgIndex, node: Node) -> None:
    table = index.table
    if index.constraint:
        reason = f"{code(index.name)} belongs to a constraint. Use `ALTER TABLE ... DROP CONSTRAINT`."
        run.reject(reason, index, condition="dependent_objects_still_exist")
    if index.parent:
        run.reject(f"{code(index.name)} is part of the partitioned index {code(index.parent.name)}.", index)
    if node.get("concurrent"):
        if table.partitioning:
            run.failure = None
            run.reject("An index on a partitioned table cannot be dropped concurrently. Leave out CONCURRENTLY.")
        run.lock([table], Lock.SHARE_UPDATE_EXCLUSIVE)
    else:
        run.lock(table.partition_tree())
        run.hazard(Cause.DROP_INDEX, table, [table], Work.CATALOG, index)
    run.altering(table)
    run.emit(DropIndex(table, index.name, index))
    _remove_index(run, index, _cascades(node))


def _remove_index(run: Run, index: PgIndex, cascade: bool) -> None:
    table = index.table
    keys = [each for each in table.dependents if isinstance(each.item, PgConstraint) and each.item.relies_on is index]
    _clear_away(run, code(index.name), index, keys, cascade)
    for attached in indexes.attached_indexes(index):
        _remove_index(run, attached, cascade)
    if index.constraint:
        run.journal.remove(table.constraints, index.name)
    if table.replica_index is index:
        run.journal.set(table, replica_index=None, lacks_replica_identity=True)
        run.emit(LoseReplicaIdentity(table))
    if table.clustered_on is index:
        run.journal.set(table, clustered_on=None)
    run.journal.remove(table.indexes, index.name)
    run.catalog.remove(index, surely=not run.statement.conditional)


def drop_constraint(run: Run, table: PgTable, command: Node, only: bool) -> None:
    name = command["name"]
    constraint = constraints.named_constraint(run, table, name, missing_ok=command.get("missing_ok", False))
    if constraint is None:
        if not run.catalog.is_sure(table):
            run.emit(DropConstraint(table, name, None))
        return
    if constraint.inherited and table.parents:
        run.reject(f"{code(name)} is inherited: drop it from the parent, {code(table.parents[0].label)}.", table)
    if constraint.kind is ConstraintKind.NOT_NULL:
        drop_not_null(run, table, {"name": constraint.columns[0]}, only)
    else:
        run.emit(DropConstraint(table, name, constraint))
        _remove_constraint(run, table, constraint, _cascades(command), only=only)


def _remove_constraint(run: Run, table: PgTable, constraint: PgConstraint, cascade: bool, only: bool = False) -> None:
    run.lock([constraint.references] if constraint.references else ())
    if constraint.has_index and (index := table.indexes.get(constraint.name)):
        _remove_index(run, index, cascade)
    run.journal.remove(table.constraints, constraint.name)
    for child in table.children:
        for copy in [each for each in child.constraints.values() if each.inherited and _is_copy(each, constraint)]:
            if only:
                run.journal.set(copy, inherited=False)
            else:
                _remove_constraint(run, child, copy, cascade)


def _is_copy(copy: PgConstraint, original: PgConstraint) -> bool:
    if original.references:
        return copy.references is original.references and copy.columns == original.columns
    return copy.name == original.name


def drop_column(run: Run, table: PgTable, command: Node, only: bool) -> None:
    name = command["name"]
    if name not in table.columns and command.get("missing_ok") and table.is_known:
        if not run.catalog.is_sure(table):
            run.emit(DropColumn(table, name, None))
        return
    column = run.column(table, name)
    if any(name in parent.columns for parent in table.parents) or (only and table.partitioning and table.children):
        run.reject(f"{code(name)} is inherited: drop it from the topmost table, without ONLY.", table)
    run.emit(DropColumn(table, name, snapshot(column)))
    for each in [table] if only else table.family():
        if name in nodes.column_names(each.partition_keys):
            run.reject(f"{code(each.label)} is partitioned by {code(name)}, so it cannot be dropped.", table)
        if (own := each.columns.get(name)) and (each is table or each.bound or not own.is_local):
            _remove_column(run, each, own, _cascades(command))


def _remove_column(run: Run, table: PgTable, column: PgColumn, cascade: bool) -> None:
    name = column.name
    for constraint in [each for each in table.constraints.values() if name in each.columns and not each.has_index]:
        _remove_constraint(run, table, constraint, cascade)
    users = [each for each in table.dependents if name in each.columns]
    # Until 15, a generated column goes with its source even without CASCADE.
    generated = [each for each in users if isinstance(each.item, PgColumn) and run.major < 15]
    _clear_away(run, code(name), table, generated, cascade=True)
    _clear_away(run, code(name), table, users, cascade)
    for index in [each for each in table.indexes.values() if each.uses(name)]:
        _remove_index(run, index, cascade)
    run.journal.remove(table.columns, name)
    if column.sequence:
        _remove_relation(run, column.sequence, cascade)


def _drop_attachment(run: Run, node: Node, kind: str) -> None:
    *parts, name = strings(nodes.items(node["objects"][0]))
    missing_ok, owner = node.get("missing_ok", False), nodes.name_of(tuple(parts))
    if (missing_ok and run.catalog.relation(owner) is None) or (table := run.named_table(owner)) is None:
        return
    if (kind, name) in table.attachments or not run.catalog.is_sure(table):
        run.lock(table.partition_tree())
        run.altering(table)
        run.journal.remove(table.attachments, (kind, name))
    elif not missing_ok and not table.bound:
        run.reject(f"{code(table.label)} has no {kind} {code(name)}.", table, condition="undefined_object")


def _drop_types(run: Run, node: Node) -> None:
    for name in (nodes.qualified(each["names"]) for each in nodes.bodies(node["objects"])):
        if custom := run.catalog.custom_type(name):
            _remove_type(run, custom, _cascades(node))
        elif run.catalog.was_type_removed(name) and not node.get("missing_ok"):
            run.reject(f"The type {code(name)} does not exist: an earlier statement dropped or renamed it.")


def _remove_type(run: Run, custom: CustomType, cascade: bool) -> None:
    run.journal.set(custom, is_dropped=True)
    _clear_away(run, f"The type {code(custom.name)}", custom, custom.dependents, cascade)
    run.catalog.remove_type(custom, surely=not run.statement.conditional)


def _remove_routine(run: Run, routine: Routine, cascade: bool) -> None:
    run.journal.set(routine, is_dropped=True)
    _clear_away(run, f"The function {code(routine.name)}", routine, routine.dependents, cascade)
    routines.unregister(run, routine)


def _drop_schema(run: Run, name: str, cascade: bool) -> None:
    catalog = run.catalog
    tables = [each for key, each in catalog.relations.items() if key[0] == name and isinstance(each, PgTable)]
    types = [each for key, each in catalog.types.items() if key[0] == name]
    functions = [each for key, group in catalog.routines.items() if key[0] == name for each in group]
    contents: list[Entity] = [*tables, *types, *functions]
    if contents and not cascade:
        run.reject(f"The schema {code(name)} still holds {code(contents[0].name)}.", contents[0])
    if cascade and (name in catalog.namespaces or not (run.node.get("missing_ok") and catalog.is_complete)):
        run.emit(DropNamespace(name, tuple(each for each in tables if each.kind is Kind.TABLE)))
    together = set(tables)
    for table in tables:
        _remove_relation(run, table, True, together)
    for custom in types:
        _remove_type(run, custom, True)
    for routine in functions:
        _remove_routine(run, routine, True)
    run.journal.remove(catalog.namespaces, name)


def drop_database(run: Run, node: Node) -> None:
    run.refuse_transaction("`DROP DATABASE`")
    run.emit(DropNamespace(node["dbname"], ()))
