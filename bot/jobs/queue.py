"""The queue's rows: adding them, counting them and clearing them away. Any process may do this."""

import threading
import time
from collections import Counter
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa
from dbos import DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions, WorkflowStatus

from bot.jobs.attempt import Attempt
from bot.jobs.database import SCHEMA, flush
from bot.jobs.heartbeats import live_workers

# Stored rows hold these names, so a release that changed one would strand the jobs of the release before it.
APPLICATION = "migration-review"
APPLICATION_VERSION = "1"
QUEUE = "reviews"
REVIEW = "review"

WAITING, RUNNING, DELAYED = "ENQUEUED", "PENDING", "DELAYED"
_FINISHED = ["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]
_KEPT_FOR = timedelta(days=7)  # As long as any GitHub can redeliver.
_PRUNING_BATCH = 500
_STALLED_AFTER = timedelta(minutes=15)


class Backlog(NamedTuple):
    workers: int
    jobs_waiting: int
    jobs_running: int
    jobs_delayed: int
    oldest_waiting_seconds: float


class JobQueue:
    """Its methods raise SQLAlchemyError when the database does not answer."""

    def __init__(self, engine: sa.Engine, takeover_seconds: int) -> None:
        self._engine = engine
        self._takeover_seconds = takeover_seconds
        # SQLite's writers wait for each other by sleeping, up to 100 ms at a time. A lock passes the turn at once.
        self._turn = threading.Lock() if engine.dialect.name == "sqlite" else nullcontext()
        self._client = DBOSClient(
            system_database_engine=engine,
            dbos_system_schema=SCHEMA,
            application_name=APPLICATION,
            serializer=DBOSPortableJSONSerializer(),
            lazy=True,
            retry_connection_errors=False,
        )

    def configure(self, jobs_per_worker: int, poll_seconds: float) -> None:
        """One job at a time for each pull request, across all workers."""
        self._client.register_queue(
            QUEUE, partition_concurrency=1, worker_concurrency=jobs_per_worker, polling_interval_sec=poll_seconds
        )

    def add(self, attempt: Attempt, pause: float = 0) -> None:
        """While an attempt pauses, it holds neither a worker nor its pull request."""
        options: EnqueueOptions = {
            "workflow_name": REVIEW,
            "workflow_id": attempt.key,
            "queue_name": QUEUE,
            "queue_partition_key": attempt.partition,
            "app_version": APPLICATION_VERSION,
        }
        if pause:
            options["delay_seconds"] = pause
        with self._turn:
            self._client.enqueue(options, attempt.to_stored())

    def accept(self, attempt: Attempt) -> None:
        """Returns once the attempt is on disk, so that it may be acknowledged. Also raises OSError."""
        self.add(attempt)
        flush(self._engine)

    def starts_of(self, attempt: Attempt) -> int:
        """How often a worker has taken this attempt: more than once if one died over it."""
        return max((row.recovery_attempts or 0 for row in self._rows(workflow_ids=[attempt.key])), default=0)

    def live_workers(self) -> set[str]:
        return live_workers(self._engine, self._takeover_seconds)

    def holders(self) -> dict[str, str]:
        """The key of each attempt that is marked as running, with the worker that took it."""
        return {row.workflow_id: row.executor_id or "" for row in self._rows(status=RUNNING)}

    def put_back(self, keys: list[str]) -> None:
        self._client.resume_workflows(keys)

    def is_stalled(self) -> bool:
        """A long backlog is not a stall while jobs keep finishing."""
        long_ago = datetime.now(UTC) - _STALLED_AFTER
        waiting = self._rows(status=WAITING, end_time=long_ago.isoformat(), limit=1)
        overdue = any(_ready_since(row) < long_ago.timestamp() for row in waiting)
        return overdue and not self._rows(status=_FINISHED, completed_after=long_ago.isoformat(), limit=1)

    def backlog(self) -> Backlog:
        rows = self._rows(status=[WAITING, RUNNING, DELAYED])
        counts: Counter[str] = Counter(row.status for row in rows)
        waits = (time.time() - _ready_since(row) for row in rows if row.status == WAITING)
        return Backlog(
            len(self.live_workers()), counts[WAITING], counts[RUNNING], counts[DELAYED], max(waits, default=0)
        )

    def prune(self) -> int:
        """Delete the jobs that finished long ago, in batches short enough not to hold up a webhook."""
        before = (datetime.now(UTC) - _KEPT_FOR).isoformat()
        deleted = 0
        while rows := self._rows(status=_FINISHED, completed_before=before, limit=_PRUNING_BATCH):
            self._client.delete_workflows([row.workflow_id for row in rows])
            deleted += len(rows)
        return deleted

    def _rows(self, **filters: Any) -> list[WorkflowStatus]:
        return self._client.list_workflows(load_input=False, load_output=False, **filters)


def _ready_since(row: WorkflowStatus) -> float:
    return (row.delay_until_epoch_ms or row.created_at or 0) / 1000
