"""Makes one attempt, and decides what follows: nothing, another attempt, or a failed check."""

import time
from typing import NamedTuple

import structlog

from bot import metrics
from bot.github.errors import PermanentError, RetryLaterError
from bot.github.events import Job
from bot.github.reviewer import Outcome, Reviewer
from bot.jobs.attempt import Attempt
from bot.jobs.backoff import backoff
from bot.logs import redact

PATIENCE_SECONDS = 2 * 3600  # After this much waiting, one more failure fails the check.
LIFETIME_SECONDS = 3 * 24 * 3600  # After this much, we stop offering GitHub even the failed check.
MOST_FAULTS = 3
MOST_STARTS = 5

log = structlog.get_logger(__name__)


class Retry(NamedTuple):
    attempt: Attempt
    pause: float


def make_attempt(attempt: Attempt, starts: int, reviewer: Reviewer) -> Retry | None:
    """`starts` counts this one and those that ended in a worker's death."""
    if starts > MOST_STARTS:
        return _give_up(attempt, reviewer, f"the worker stopped {starts - 1} times during this review")
    log.debug("review started")
    started = time.monotonic()
    try:
        outcome = reviewer.run(Job.from_json(attempt.job))
    except RetryLaterError as error:
        if attempt.waited < PATIENCE_SECONDS:
            return _retry(attempt, error)
        return _give_up(attempt, reviewer, f"{attempt.number} attempts failed, the last because {error}")
    except PermanentError as error:
        return _give_up(attempt, reviewer, str(error))
    except Exception as error:
        log.exception("review raised an internal error")
        if attempt.faults + 1 < MOST_FAULTS:
            return _retry(attempt, error)
        # The error's text stays in the log, since anyone who sees the pull request reads this.
        return _give_up(attempt, reviewer, f"it met an internal error, logged under delivery {attempt.delivery}")
    metrics.ATTEMPTS[outcome].inc()
    if outcome != Outcome.SKIPPED:
        metrics.REVIEW_SECONDS.observe(max(0, time.time() - attempt.received_at))
    log.info("review finished", outcome=outcome, seconds=round(time.monotonic() - started, 3))
    return None


def _give_up(attempt: Attempt, reviewer: Reviewer, cause: str) -> Retry | None:
    """If the check cannot be failed now either, the next attempt starts with the review again: it may well work."""
    try:
        reviewer.give_up(Job.from_json(attempt.job), redact(cause))
    except Exception as error:
        if not isinstance(error, PermanentError) and attempt.waited < LIFETIME_SECONDS:
            return _retry(attempt, error)
        metrics.ATTEMPTS["abandoned"].inc()
        log.error("gave up, and could not fail the check", cause=cause, error=error)
    else:
        metrics.ATTEMPTS["gave_up"].inc()
        log.error("gave up, and failed the check", cause=cause)
    return None


def _retry(attempt: Attempt, error: Exception) -> Retry:
    pause = backoff(attempt.number, error)
    metrics.ATTEMPTS["retried"].inc()
    log.warning("review will be retried", cause=error, pause=round(pause, 1))
    return Retry(attempt.following(pause, faulted=not isinstance(error, RetryLaterError)), pause)
