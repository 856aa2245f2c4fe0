"""Prometheus metrics. Every process counts into files in PROMETHEUS_MULTIPROC_DIR, and a scrape adds them up."""

from collections.abc import Iterable, Mapping

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector

from bot.github.reviewer import Outcome

_PREFIX = "migration_review"


def _by_outcome(name: str, description: str, *outcomes: str) -> dict[str, Counter]:
    """Each series exists from the start, or an alert on its increase would miss the first case."""
    counter = Counter(name, description, ["outcome"], _PREFIX)
    return {outcome: counter.labels(outcome) for outcome in outcomes}


WEBHOOKS = _by_outcome(
    "webhooks", "Webhook requests.", "queued", "ignored", "malformed", "bad_signature", "too_large", "unavailable"
)
WEBHOOK_SECONDS = Histogram("webhook_seconds", "Time taken to answer a webhook.", namespace=_PREFIX)
ATTEMPTS = _by_outcome("attempts", "Attempts at a review.", *Outcome, "retried", "gave_up", "abandoned")
REVIEW_SECONDS = Histogram(
    "review_seconds",
    "Time from a webhook to its completed check, waits and retries included.",
    namespace=_PREFIX,
    buckets=(0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 900, 3600),
)
TAKEOVERS = Counter("takeovers", "Jobs taken over from a worker that died.", namespace=_PREFIX)

# These are read from the database at each scrape, so every instance reports the same value.
_GAUGES = {
    "queue_up": "1 if the queue's database answers.",
    "workers": "Job workers with a recent heartbeat.",
    "jobs_waiting": "Jobs that are ready to run.",
    "jobs_running": "Jobs that a worker has taken.",
    "jobs_delayed": "Jobs that are waiting out the pause before another attempt.",
    "oldest_waiting_seconds": "How long the oldest ready job has waited.",
}


class _Gauges:
    def __init__(self, values: Mapping[str, float]) -> None:
        self._values = values

    def collect(self) -> Iterable[Metric]:
        return [GaugeMetricFamily(f"{_PREFIX}_{name}", _GAUGES[name], value) for name, value in self._values.items()]


def exposition(gauges: Mapping[str, float]) -> bytes:
    registry = CollectorRegistry()
    MultiProcessCollector(registry)
    registry.register(_Gauges(gauges))
    return generate_latest(registry)
