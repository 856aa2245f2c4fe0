"""ALTER TABLE that keeps writers out, or that rebuilds the table while they go on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from checks.core.impact import Work
from checks.core.report import Category, Severity
from checks.core.target import MYSQL_FAMILY
from checks.core.text import code
from checks.mysql.ddl.outcome import Outcome
from checks.mysql.ddl.plans import Algorithm
from checks.mysql.safer.advice import instead_of_blocking
from checks.mysql.safer.clause import best_clause, with_best_clause
from checks.mysql.safer.splitting import split
from checks.mysql.steps import MysqlStep
from checks.rules.definition import Context, Example, Problem, file_rule, statement_rule
from checks.rules.mysql.examples import USERS
from checks.schema.model import Table

_UNTIL = {
    Work.CATALOG: "while it runs",
    Work.INDEX_BUILD: "until the index is built",
    Work.REWRITE: "until every row is copied",
}


def _headline(outcome: Outcome) -> str:
    who = "reads and writes" if outcome.alter.lock == "EXCLUSIVE" else "writes"
    return f"Blocks {who} to {outcome.draft.label} {_UNTIL[outcome.actual.work]}."


def _cannot_run_online(step: MysqlStep, *, copies: bool) -> Iterator[Problem]:
    for outcome in step.live_outcomes:
        if outcome.best.blocks and (outcome.best.algorithm is Algorithm.COPY) == copies:
            advice, remedy = instead_of_blocking(outcome)
            detail = " ".join([outcome.best.reason, *outcome.guesses[:1], advice])
            yield Problem(_headline(outcome), detail, remedy, tables=[outcome.draft.table])


@statement_rule(
    "table-copy",
    category=Category.BLOCKING,
    severity=Severity.ERROR,
    summary="The server can make this change only by copying the table, and takes no writes meanwhile.",
    why="A new column type, a foreign key, a `CHECK`, a stored column and a few others need `ALGORITHM=COPY`. "
    "Whether a `MODIFY` does depends on the old definition, the character set and the server version.",
    example=Example(
        history=USERS,
        bad="ALTER TABLE users MODIFY email VARCHAR(100) NOT NULL;",
        good="ALTER TABLE users MODIFY email VARCHAR(255) NOT NULL, ALGORITHM=INPLACE, LOCK=NONE;",
    ),
    dialects=MYSQL_FAMILY,
)
def table_copy(step: MysqlStep, context: Context) -> Iterator[Problem]:
    return _cannot_run_online(step, copies=True)


@statement_rule(
    "in-place-with-lock",
    category=Category.BLOCKING,
    severity=Severity.ERROR,
    summary="The change runs in place, but the server takes no writes until it is done.",
    why="`LOCK=NONE` is not possible for a `FULLTEXT` or `SPATIAL` index, for a rebuild of a table that has one, for "
    "a new `AUTO_INCREMENT` column, or for partition commands that move rows.",
    example=Example(
        history=USERS,
        bad="CREATE FULLTEXT INDEX ft_bio ON users (bio);",
        good="CREATE INDEX ix_bio ON users (bio(40)) ALGORITHM=INPLACE LOCK=NONE;",
    ),
    dialects=MYSQL_FAMILY,
)
def in_place_with_lock(step: MysqlStep, context: Context) -> Iterator[Problem]:
    return _cannot_run_online(step, copies=False)


@statement_rule(
    "blocking-clause",
    category=Category.BLOCKING,
    severity=Severity.ERROR,
    summary="The change could run online, but the statement or the session asks for a copy or a lock.",
    why="The server does as `ALGORITHM=COPY`, `LOCK=SHARED`, `LOCK=EXCLUSIVE` or `old_alter_table` says, even when it "
    "has a cheaper way.",
    example=Example(
        history=USERS,
        bad="ALTER TABLE users ADD INDEX ix_logins (logins), ALGORITHM=COPY;",
        good="ALTER TABLE users ADD INDEX ix_logins (logins), ALGORITHM=INPLACE, LOCK=NONE;",
    ),
    dialects=MYSQL_FAMILY,
)
def blocking_clause(step: MysqlStep, context: Context) -> Iterator[Problem]:
    for outcome in step.live_outcomes:
        if outcome.best.blocks or not (outcome.actual.blocks or outcome.asks_to_block):
            continue
        cause = (
            f"{code(f'LOCK={outcome.alter.lock}')} asks for that." if outcome.asks_to_block else outcome.actual.reason
        )
        advice = f"It can run online with {code(best_clause(outcome)) if outcome.takes_clause else 'no clause'}."
        remedy = with_best_clause(outcome, step.statement.sql)
        yield Problem(_headline(outcome), f"{cause} {advice}", remedy, tables=[outcome.draft.table])


def _rebuilds_online(outcome: Outcome) -> bool:
    return outcome.actual.work is Work.REWRITE and outcome.actual.allows_writes


@file_rule(
    "online-rebuild",
    category=Category.BLOCKING,
    severity=Severity.NOTICE,
    summary="The table is rebuilt while writes go on.",
    why="A rebuild needs free disk for a second copy of the table, and each replica falls behind for as long as it "
    "takes there. Several changes in one statement share one rebuild.",
    example=Example(
        history=USERS,
        bad="ALTER TABLE users ADD COLUMN phone VARCHAR(32), ALGORITHM=INPLACE, LOCK=NONE;",
        good="ALTER TABLE users ADD COLUMN phone VARCHAR(32), ALGORITHM=INSTANT;",
    ),
    dialects=MYSQL_FAMILY,
)
def online_rebuild(steps: Sequence[MysqlStep], context: Context) -> Iterator[Problem]:
    first_lines: dict[Table, int] = {}
    for step in steps:
        for outcome in filter(_rebuilds_online, step.live_outcomes):
            table, remedy = outcome.draft.table, None
            detail = f"{outcome.actual.reason} It needs disk for a second copy, and replicas lag while they repeat it."
            if outcome.best.work is not Work.REWRITE and outcome.alter.algorithm:
                detail += f" With {code(best_clause(outcome))} there is no rebuild."
                remedy = with_best_clause(outcome, step.statement.sql)
            elif remedy := split(outcome, most=Work.INDEX_BUILD):
                detail += " As separate statements, the same changes need no rebuild."
                remedy = remedy._replace(plan_only=not outcome.is_guarded)
            elif table in first_lines:
                detail += f" Line {first_lines[table]} rebuilds it too: one statement would do both in one pass."
            first_lines.setdefault(table, step.statement.lines[0])
            yield Problem(
                f"Rebuilds {outcome.draft.label} while writes go on.", detail, remedy, tables=[table], step=step
            )
