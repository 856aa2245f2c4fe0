"""Tries other statements on a table as it was, without changing the schema."""

from __future__ import annotations

from collections.abc import Sequence

from checks.mysql.ddl.building import build
from checks.mysql.ddl.changes import list_changes
from checks.mysql.ddl.draft import Draft
from checks.mysql.ddl.outcome import Outcome
from checks.mysql.ddl.plans import Algorithm, Plan, plan
from checks.mysql.model import MysqlTable
from checks.mysql.session import Session
from checks.mysql.syntax.nodes import Clause


def rehearse(
    outcome: Outcome, clauses: Sequence[Clause], base: MysqlTable | None = None, session: Session | None = None
) -> Draft:
    original = outcome.draft
    draft = Draft(original.table, original.catalog, session or original.session, base or original.before)
    draft.ignores_duplicates = original.ignores_duplicates
    return build(draft, [action for clause in clauses for action in clause.actions])


def online_plan(draft: Draft) -> Plan | None:
    """None unless the server accepts the draft and keeps taking writes."""
    if draft.failure:
        return None
    found = plan(draft, list_changes(draft))
    return found if found.allows_writes and found.algorithm is not Algorithm.COPY else None


def is_same_table(one: MysqlTable, other: MysqlTable) -> bool:
    return list(one.columns.values()) == list(other.columns.values()) and all(
        getattr(one, name) == getattr(other, name) for name in ("indexes", "constraints", "options", "encoding")
    )
