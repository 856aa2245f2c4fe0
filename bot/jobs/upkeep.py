"""Catches up on missed deliveries and prunes finished jobs: at the start, then every few minutes."""

import structlog

from bot.github.app import GitHubApp
from bot.github.errors import PermanentError, RetryLaterError
from bot.jobs.backoff import LONGEST_PAUSE_SECONDS, backoff
from bot.jobs.periodic import Periodic
from bot.jobs.queue import JobQueue

log = structlog.get_logger(__name__)


class Upkeep(Periodic):
    """Both chores are safe to repeat, so workers need not agree on who does them."""

    def __init__(self, app: GitHubApp, queue: JobQueue) -> None:
        super().__init__(pause=LONGEST_PAUSE_SECONDS)
        self._app, self._queue = app, queue
        self._failures = 0

    def run_once(self) -> None:
        # First, because GitHub is asked to resend only while there is a queue to take the deliveries.
        if pruned := self._queue.prune():
            log.info("pruned finished jobs", count=pruned)
        try:
            resent = self._app.resend_missed_deliveries()
        except (RetryLaterError, PermanentError) as error:
            log.warning("could not catch up on missed deliveries", cause=error)
            self._failures += 1
            self.pause = backoff(self._failures, error)
        else:
            log.info("caught up on missed deliveries", resent=resent)
            self._failures, self.pause = 0, LONGEST_PAUSE_SECONDS
