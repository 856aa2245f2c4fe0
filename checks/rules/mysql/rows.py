"""ALTER TABLE clauses that delete rows."""

from __future__ import annotations

from collections.abc import Iterator

from checks.core.report import Category, Severity
from checks.core.target import MYSQL_FAMILY, Dialect
from checks.core.text import code, listing
from checks.mysql.steps import MysqlStep
from checks.rules.definition import Context, Example, Problem, statement_rule
from checks.rules.mysql.examples import USERS


@statement_rule(
    "partition-rows-deleted",
    category=Category.DATA_LOSS,
    severity=Severity.WARNING,
    summary="A partition is dropped or truncated, with its rows.",
    why="The rows are deleted at once, no trigger fires, and it cannot be rolled back.",
    example=Example(
        history="CREATE TABLE events (year INT PRIMARY KEY) PARTITION BY RANGE (year) (\n"
        "  PARTITION p2023 VALUES LESS THAN (2024), PARTITION p2024 VALUES LESS THAN (2025));",
        bad="ALTER TABLE events DROP PARTITION p2023;",
        good="ALTER TABLE events ADD PARTITION (PARTITION p2025 VALUES LESS THAN (2026));",
    ),
    dialects=MYSQL_FAMILY,
)
def partition_rows_deleted(step: MysqlStep, context: Context) -> Iterator[Problem]:
    for outcome in step.live_outcomes:
        if (command := outcome.draft.partition_command) and command.verb in ("DROP", "TRUNCATE"):
            partitions = listing(map(code, command.names)) or "all partitions"
            yield Problem(
                f"Deletes every row in {partitions} of {outcome.draft.label}.",
                "This cannot be undone. To keep the rows, swap them out with `EXCHANGE PARTITION` first.",
            )


@statement_rule(
    "alter-ignore-deletes-rows",
    category=Category.DATA_LOSS,
    severity=Severity.WARNING,
    summary="ALTER IGNORE deletes the rows that break a new unique key.",
    why="Of each set of duplicates, the server keeps the one that it happens to copy first.",
    example=Example(
        history=USERS,
        bad="ALTER IGNORE TABLE users ADD UNIQUE KEY uq_email (email);",
        good="ALTER TABLE users ADD UNIQUE KEY uq_email (email), ALGORITHM=INPLACE, LOCK=NONE;",
    ),
    dialects=frozenset({Dialect.MARIADB}),
)
def alter_ignore_deletes_rows(step: MysqlStep, context: Context) -> Iterator[Problem]:
    for outcome in step.live_outcomes:
        if outcome.alter.ignore and any(index.unique for index in outcome.draft.new_indexes):
            yield Problem(
                f"Silently deletes the rows of {outcome.draft.label} that have a duplicate key.",
                "Choose which rows to keep with a `DELETE` of your own, then add the key without `IGNORE`.",
            )
