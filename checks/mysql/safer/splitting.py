"""Cuts one ALTER TABLE into several, each of which is cheaper."""

from __future__ import annotations

from collections.abc import Sequence

from checks.core.impact import Work
from checks.core.remedy import Remedy, SaferStep
from checks.mysql.ddl.outcome import Outcome
from checks.mysql.ddl.plans import Plan
from checks.mysql.model import MysqlTable
from checks.mysql.safer.clause import alter_table
from checks.mysql.safer.rehearsal import is_same_table, online_plan, rehearse
from checks.mysql.session import Session
from checks.mysql.syntax.nodes import Clause

_MAX_CLAUSES = 24


def split(outcome: Outcome, *, most: Work = Work.REWRITE, session: Session | None = None) -> Remedy | None:
    """As few online statements as will do, with the clauses in their order. None when there is no such split."""
    alter, table = outcome.alter, outcome.draft.before
    clauses: Sequence[Clause] = alter.clauses
    if not 1 < len(clauses) <= _MAX_CLAUSES or outcome.draft.new_name:
        return None
    steps = []
    while clauses:
        if not (found := _longest_run(outcome, clauses, table, most, session)):
            return None
        size, table, plan = found
        steps.append(SaferStep(alter_table(alter, clauses[:size], plan), is_original=True))
        clauses = clauses[size:]
    return Remedy(tuple(steps)) if len(steps) > 1 and is_same_table(table, outcome.draft.after) else None


def _longest_run(
    outcome: Outcome, clauses: Sequence[Clause], table: MysqlTable, most: Work, session: Session | None
) -> tuple[int, MysqlTable, Plan] | None:
    for size in range(len(clauses), 0, -1):
        draft = rehearse(outcome, clauses[:size], table, session)
        if (plan := online_plan(draft)) and plan.work <= most:
            return size, draft.after, plan
    return None
