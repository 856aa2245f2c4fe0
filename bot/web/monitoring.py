"""GET /healthz and GET /metrics."""

from flask import Response, jsonify
from prometheus_client import CONTENT_TYPE_LATEST
from sqlalchemy.exc import SQLAlchemyError

from bot import __version__, metrics
from bot.jobs.database import report_failure
from bot.jobs.queue import JobQueue
from bot.web.credentials import CredentialStore


class Monitoring:
    def __init__(self, store: CredentialStore, queue: JobQueue) -> None:
        self._store, self._queue = store, queue

    def health(self) -> tuple[Response, int]:
        """Healthy means that a webhook which arrived now would be stored and then run."""
        try:
            status = self._status()
        except SQLAlchemyError as error:
            report_failure(error)
            status = "queue_unreachable"
        # A platform would never route the browser to the set-up page of an unhealthy instance.
        return jsonify(status=status, version=__version__), 200 if status in ("ok", "awaiting_setup") else 503

    def scrape(self) -> Response:
        try:
            gauges = {"queue_up": 1, **self._queue.backlog()._asdict()}
        except SQLAlchemyError:
            gauges = {"queue_up": 0}
        return Response(metrics.exposition(gauges), content_type=CONTENT_TYPE_LATEST)

    def _status(self) -> str:
        workers = self._queue.live_workers()
        if self._store.current() is None:
            return "awaiting_setup"
        if not workers:
            return "no_job_worker"
        return "queue_stalled" if self._queue.is_stalled() else "ok"
