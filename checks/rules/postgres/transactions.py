"""BEGIN and COMMIT that do not do what they seem to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from checks.core.report import Category, Severity
from checks.core.target import POSTGRES_ONLY
from checks.postgres.step import PostgresStep
from checks.rules.definition import Context, Example, Problem, file_rule

_CREATE = "CREATE TABLE notes (id bigint PRIMARY KEY);"
_ENDINGS = ("TRANS_STMT_COMMIT", "TRANS_STMT_ROLLBACK", "TRANS_STMT_PREPARE")


def _ends_transaction(step: PostgresStep) -> bool:
    return step.kind == "TransactionStmt" and step.node["kind"] in _ENDINGS and not step.statement.outer


@file_rule(
    "nested-transaction",
    category=Category.GUARD,
    severity=Severity.NOTICE,
    summary="BEGIN comes while a transaction is already open.",
    why="Transactions do not nest. The server ignores the second BEGIN, and the first COMMIT ends the outer "
    "transaction, so the runner can no longer undo the file, or record it in the same transaction.",
    example=Example(bad=f"BEGIN;\n{_CREATE}\nCOMMIT;", good=_CREATE, transaction=True),
    dialects=POSTGRES_ONLY,
    squawk=("transaction-nesting",),
)
def nested_transaction(steps: Sequence[PostgresStep], context: Context) -> Iterator[Problem]:
    if step := next((step for step in steps if step.opens_transaction and step.in_transaction), None):
        detail = "The next COMMIT ends the outer one. Leave both out, or tell the runner not to wrap this file."
        yield Problem("This BEGIN is ignored, because a transaction is already open.", detail, step=step)


@file_rule(
    "uncommitted-transaction",
    category=Category.GUARD,
    severity=Severity.WARNING,
    summary="The file begins a transaction and does not end it.",
    why="Its locks are held for as long as the connection stays open, and its changes are lost when that closes.",
    example=Example(bad=f"BEGIN;\n{_CREATE}", good=f"BEGIN;\n{_CREATE}\nCOMMIT;"),
    dialects=POSTGRES_ONLY,
    squawk=("ban-uncommitted-transaction",),
)
def uncommitted_transaction(steps: Sequence[PostgresStep], context: Context) -> Iterator[Problem]:
    opened, is_resumed = None, False
    for step in steps:
        if step.opens_transaction and not step.in_transaction and not is_resumed:
            opened = step
        elif _ends_transaction(step):
            # A file may end the runner's transaction and begin another for the runner to commit.
            is_resumed |= opened is None and step.in_transaction
            opened = None
    if opened:
        detail = "Its locks stay until the connection closes, and its changes are then rolled back. Add COMMIT."
        yield Problem("This transaction is never committed.", detail, step=opened)
