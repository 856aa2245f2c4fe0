"""The safer form of a step. Ask right after the step was applied: it is written from the schema as it then is."""

from __future__ import annotations

from collections.abc import Sequence

from checks.core.impact import Work
from checks.core.operations import AddColumn
from checks.core.remedy import Isolation, Remedy
from checks.core.target import Target
from checks.postgres.catalog import Catalog
from checks.postgres.model import PgTable
from checks.postgres.safer import backfill, constraints, indexes, partitions
from checks.postgres.safer.alter_table import Rewriting
from checks.postgres.safer.writing import NoSaferFormError, Writer
from checks.postgres.step import Cause, Hazard, PostgresStep
from checks.postgres.syntax.nodes import bodies
from checks.schema.model import Schema


def cure_hazards(step: PostgresStep, schema: Schema, target: Target) -> Remedy | None:
    """One remedy for all its hazards, or None when any of them has no safe form."""
    if step.cure is None:
        step.cure = (_cure(_writer(step, schema, target), step.hazards),)
    remedy: Remedy | None = step.cure[0]
    return remedy


def split_default(step: PostgresStep, schema: Schema, target: Target) -> Remedy | None:
    """Add, set default, backfill and NOT NULL for each NOT NULL DEFAULT column that it adds, whatever the version."""
    if step.kind != "AlterTableStmt" or step.failure:
        return None
    added = {each.column.name: each for each in step.operations if isinstance(each, AddColumn)}
    cured = {hazard.action for hazard in step.hazards if hazard.cause is Cause.NEW_COLUMN}
    extra = []
    for number, command in enumerate(bodies(step.node["cmds"])):
        add = added.get(command.get("def", {}).get("ColumnDef", {}).get("colname", ""))
        if (
            add
            and isinstance(add.table, PgTable)
            and add.column.default
            and not add.column.nullable
            and number not in cured
        ):
            extra.append(Hazard(Cause.NEW_COLUMN, add.table, Work.REWRITE, (add.table,), "", add.column, number))
    if not extra:
        return cure_hazards(step, schema, target) if cured else None
    return _cure(_writer(step, schema, target), [*extra, *step.hazards])


def in_batches(step: PostgresStep, table: PgTable, schema: Schema, target: Target) -> Remedy | None:
    return backfill.in_batches(_writer(step, schema, target), table)


def _writer(step: PostgresStep, schema: Schema, target: Target) -> Writer:
    assert isinstance(schema, Catalog)
    return Writer(step, schema, target.version[0])


def _cure(writer: Writer, hazards: Sequence[Hazard]) -> Remedy | None:
    cause, subject = hazards[0].cause, hazards[0].subject
    try:
        if cause is Cause.CREATE_INDEX:
            return indexes.create_index(writer, subject)
        if cause is Cause.DROP_INDEX:
            return indexes.drop_indexes(writer)
        if cause is Cause.DOMAIN:
            return constraints.domain_not_valid(writer)
        if cause is Cause.PARTITION:
            return partitions.behind_checks(writer, subject)
        if cause in (Cause.REINDEX, Cause.DETACH, Cause.REFRESH):
            return _concurrently(writer, cause) if subject else None
        return Rewriting(writer, hazards).remedy() if writer.step.kind == "AlterTableStmt" else None
    except NoSaferFormError:
        return None


def _concurrently(writer: Writer, cause: Cause) -> Remedy:
    if cause is Cause.REINDEX:
        return indexes.with_concurrently(writer, "index", "table", "schema", "database")
    if cause is Cause.REFRESH:
        return indexes.with_concurrently(
            writer, "view", isolation=Isolation.FRESH if writer.step.held else Isolation.ANY
        )
    return indexes.with_concurrently(writer)
