"""Partitions, materialized views, and statements that copy a whole table."""

from __future__ import annotations

from checks.core.report import Severity
from checks.core.text import code, listing
from checks.postgres.step import Cause, Hazard, PostgresStep
from checks.rules.definition import Context, Example
from checks.rules.postgres.base import NO_SAFE_FORM, ORDERS, hazard_rule

_EVENTS = "CREATE TABLE events (id bigint, day date NOT NULL) PARTITION BY RANGE (day);"
_BOUNDS = "FOR VALUES FROM ('2025-01-01') TO ('2026-01-01')"
_ATTACH = f"ALTER TABLE events ATTACH PARTITION events_2025 {_BOUNDS};"
_TOTALS = "CREATE MATERIALIZED VIEW totals AS SELECT user_id, sum(total) FROM orders GROUP BY user_id;"


@hazard_rule(
    "partition-scans-table",
    Cause.PARTITION,
    summary="Adding a partition reads it, or the default partition, under lock.",
    why="The server checks each row against the bounds unless a validated CHECK implies them, and builds any of the "
    "parent's indexes and foreign keys that the table lacks. It reads the default partition too, unless a CHECK "
    "there rules the new bounds out.",
    example=Example(
        history=f"{_EVENTS}\nCREATE TABLE events_2025 (LIKE events);",
        bad=_ATTACH,
        good="ALTER TABLE events_2025 ADD CONSTRAINT in_2025\n"
        "    CHECK (day >= '2025-01-01' AND day < '2026-01-01') NOT VALID;\n"
        f"ALTER TABLE events_2025 VALIDATE CONSTRAINT in_2025;\n{_ATTACH}",
        transaction=False,
    ),
)
def partition_scans_table(hazard: Hazard, step: PostgresStep, context: Context) -> tuple[str, str]:
    joined = hazard.subject
    work = (
        joined.is_unproven and "checks each row against the bounds",
        joined.default and f"searches the default partition {code(joined.default.label)} for rows within the bounds",
        joined.indexes and f"builds {listing(code(index.name) for index in joined.indexes)}",
        joined.keys and f"validates {listing(dict.fromkeys(code(key.name) for _, key in joined.keys))}",
    )
    advice = "Do that beforehand, with validated constraints and concurrent builds, and the server skips it."
    if "modulus" in joined.partition.bound and joined.is_unproven:
        advice = NO_SAFE_FORM
    return "until every row is read", f"Under an ACCESS EXCLUSIVE lock, it {listing(filter(None, work))}. {advice}"


@hazard_rule(
    "detach-not-concurrent",
    Cause.DETACH,
    severity=Severity.WARNING,
    summary="A partition is detached without CONCURRENTLY.",
    why="It is quick, but takes ACCESS EXCLUSIVE on the parent, so every query on any partition queues behind it. "
    "`CONCURRENTLY` needs PostgreSQL 14 and a parent with no default partition; otherwise nothing is reported.",
    example=Example(
        history=f"{_EVENTS}\nCREATE TABLE events_2025 PARTITION OF events {_BOUNDS};",
        bad="ALTER TABLE events DETACH PARTITION events_2025;",
        good="ALTER TABLE events DETACH PARTITION events_2025 CONCURRENTLY;",
    ),
    squawk=("require-concurrent-partition-detach",),
)
def detach_not_concurrent(hazard: Hazard, step: PostgresStep, context: Context) -> tuple[str, str]:
    return "until the transaction commits" if step.in_transaction else "while it waits for its lock", (
        "`DETACH PARTITION` queues for an ACCESS EXCLUSIVE lock, and later queries queue behind it. Detach it "
        "concurrently, which also leaves its bounds on it as a CHECK constraint."
    )


@hazard_rule(
    "refresh-not-concurrent",
    Cause.REFRESH,
    summary="A materialized view is refreshed without CONCURRENTLY.",
    why="Nobody can read the view while its query runs. `CONCURRENTLY` lets readers through; it needs a unique index.",
    example=Example(
        history=f"{ORDERS}\n{_TOTALS}\nCREATE UNIQUE INDEX ON totals (user_id);",
        bad="REFRESH MATERIALIZED VIEW totals;",
        good="REFRESH MATERIALIZED VIEW CONCURRENTLY totals;",
    ),
)
def refresh_not_concurrent(hazard: Hazard, step: PostgresStep, context: Context) -> tuple[str, str]:
    advice = "Refresh it concurrently."
    if not hazard.subject:
        advice = "To be refreshed concurrently instead, it needs rows already and a unique index on plain columns."
    return "until its query has run", f"`REFRESH` holds an ACCESS EXCLUSIVE lock while it fills the view. {advice}"


@hazard_rule(
    "table-rewrite",
    Cause.REWRITE,
    summary="A statement copies the whole table to a new file.",
    why="`VACUUM FULL`, `CLUSTER`, `SET LOGGED`, `SET UNLOGGED`, `SET TABLESPACE`, `SET ACCESS METHOD` and "
    "`SET EXPRESSION` hold ACCESS EXCLUSIVE for the whole copy, and need room on disk for it.",
    example=Example(history=ORDERS, bad="VACUUM FULL orders;", good="VACUUM orders;"),
    squawk=("prefer-repack",),
)
def table_rewrite(hazard: Hazard, step: PostgresStep, context: Context) -> tuple[str, str]:
    advice = NO_SAFE_FORM
    if step.kind in ("VacuumStmt", "ClusterStmt") or "AT_SetTableSpace" in str(step.node):
        advice = "PostgreSQL has no form of this that lets writes through; the pg_repack extension does it online."
    return "until it is rewritten", f"Under an ACCESS EXCLUSIVE lock, {hazard.why}. {advice}"
