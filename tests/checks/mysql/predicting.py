"""What the product says of a migration, in the oracle's terms."""

from checks.core.target import Dialect, Target
from checks.mysql.engine import MysqlEngine
from tests.support.reviewing import review_sql, verdict


def play(migration, history="", dialect="mysql", version="8.4"):
    """The steps of the migration, and the engine after it."""
    engine = MysqlEngine(Target.of(Dialect(dialect), version))
    for statement in engine.split(history):
        list(engine.execute(statement, judged=False))
    engine.start_change()
    engine.connect()
    return [step for statement in engine.split(migration) for step in engine.execute(statement, judged=True)], engine


def predict(migration, history, dialect, version):
    """The verdict of a whole review, and the cheapest algorithm for the last statement."""
    found = verdict(review_sql(migration, history, dialect, version))
    outcomes = play(migration, history, dialect, version)[0][-1].live_outcomes
    has_algorithm = found != "fails" and outcomes and not outcomes[0].draft.partition_command
    return found, outcomes[0].best.algorithm.name if has_algorithm else "-"


def findings(migration, history="", dialect="mysql", version="8.4"):
    """By rule, without the two guards that nearly every bare statement draws."""
    report = review_sql(migration, history, dialect, version)
    guards = ("missing-online-clause", "missing-lock-wait-timeout")
    return {finding.rule: finding for finding in report.findings if finding.rule not in guards}
