"""Puts back in the queue each job that is marked as running and that nobody runs."""

import time
from collections.abc import Set

import structlog
from dbos import DBOS

from bot import metrics
from bot.jobs.heartbeats import Heartbeat
from bot.jobs.periodic import Periodic
from bot.jobs.queue import JobQueue

_BEATS_PER_SILENCE = 10

log = structlog.get_logger(__name__)


class Takeover(Periodic):
    def __init__(self, queue: JobQueue, heartbeat: Heartbeat, in_hand: Set[str], silence_allowed: int) -> None:
        """`in_hand` is kept up to date with the keys of the attempts that this process is running."""
        super().__init__(pause=silence_allowed / _BEATS_PER_SILENCE)
        self._queue, self._heartbeat, self._in_hand = queue, heartbeat, in_hand
        self._silence_allowed = silence_allowed
        self._last_beat = self._judges_from = time.monotonic()
        self._dropped_since: dict[str, float] = {}

    def stand_down(self) -> None:
        """Keep beating, but leave takeovers to the workers that stay."""
        self._judges_from = float("inf")

    def run_once(self) -> None:
        self._heartbeat.beat()
        now = time.monotonic()
        if now - self._last_beat > self._silence_allowed / 2:
            # If the database was away, nobody could beat: the others get time to show that they are alive.
            self._judges_from = max(self._judges_from, now + self._silence_allowed / 2)
        self._last_beat = now
        if now >= self._judges_from:
            holders = self._queue.holders()
            self._take_from_the_dead(set(holders.values()))
            self._put_back_dropped({key for key, worker in holders.items() if worker == self._heartbeat.worker}, now)

    def _take_from_the_dead(self, busy: set[str]) -> None:
        # Read after the holders, since a worker beats before it takes its first job.
        if busy and (dead := busy - self._queue.live_workers()):
            self._report([handle.get_workflow_id() for handle in DBOS.recover_workflows(sorted(dead))])

    def _put_back_dropped(self, claimed: set[str], now: float) -> None:
        """A full disk or a lost connection can fail the write that starts or ends a job in a worker that lives on."""
        self._dropped_since = {key: self._dropped_since.get(key, now) for key in claimed if key not in self._in_hand}
        if dropped := [key for key, since in self._dropped_since.items() if now - since > self._silence_allowed]:
            self._queue.put_back(dropped)
            self._report(dropped)

    def _report(self, keys: list[str]) -> None:
        metrics.TAKEOVERS.inc(len(keys))
        for key in keys:
            log.warning("took over a job", delivery=key.rpartition("/")[0])
