"""How fast the server answers a webhook, and how long a check then takes. Everything runs on loopback."""

import hmac
import http.client
import json
import statistics
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from benchmarks.speed import write_history
from tests.standin import StandIn
from tests.support.bot_process import serving
from tests.support.processes import wait_for
from tests.support.queue_rows import statuses

CONFIG = {".migration-review.toml": 'dialect = "postgres"\nserver-version = "16"\n'}
PAYLOAD_BYTES = 25_000  # about that of a real pull_request event


class Answers(NamedTuple):
    sent: int
    lost: int
    median_ms: float
    p99_ms: float


class Checks(NamedTuple):
    median_seconds: float
    pulls_per_minute: float


def webhook_answers(rate=50, seconds=20, pulls=50):
    """Requests leave on schedule whatever became of the earlier ones, and are timed from it. Reviews run meanwhile."""
    with StandIn(validate=False) as github:
        repository = github.create_repository(files=_history(20))
        opened = [repository.open_pull(_unsafe_change(number)) for number in range(pulls)]
        bodies = [_padded(delivery.payload) for delivery in github.webhooks.deliveries]
        github.webhooks.attempts.clear()  # so that catching up neither adds to the load nor hides a loss
        with serving(github) as bot, ThreadPoolExecutor(rate) as senders:
            start = time.perf_counter() + 0.1
            schedule = [(bodies[number % pulls], start + number / rate) for number in range(rate * seconds)]
            answers = list(senders.map(lambda each: _post(bot, github.app.webhook_secret, *each), schedule))
            wait_for(lambda: set(statuses(bot).values()) == {"SUCCESS"}, "the jobs", seconds=900)
            reviewed = {record["delivery"] for record in bot.records("review finished")}
        assert all(pull.check["conclusion"] == "failure" and pull.comments for pull in opened)
    milliseconds = [elapsed * 1000 for _, elapsed in answers]
    lost = sum(delivery not in reviewed for delivery, _ in answers)
    return Answers(len(answers), lost, statistics.median(milliseconds), statistics.quantiles(milliseconds, n=100)[98])


def completed_checks(files=1000, samples=21, burst=60):
    """Each pull request is new, and adds one unsafe migration. The first ones warm the caches and are not counted."""
    with StandIn(validate=False) as github, serving(github) as bot:
        repository = github.create_repository(files=_history(files))

        def seconds_for(count):
            github.webhooks.url = None
            pulls = [repository.open_pull(_unsafe_change(len(repository.pulls))) for _ in range(count)]
            github.webhooks.url = bot.webhook_url
            github.webhooks.attempts.clear()
            started = time.perf_counter()
            for delivery in github.webhooks.deliveries[-count:]:
                github.webhooks.deliver(delivery)
            wait_for(lambda: all(pull.check for pull in pulls), "the checks", seconds=900)
            elapsed = time.perf_counter() - started
            assert all(pull.check["conclusion"] == "failure" and pull.comments for pull in pulls)
            return elapsed

        seconds_for(1)
        seconds_for(8)
        return Checks(statistics.median(seconds_for(1) for _ in range(samples)), burst * 60 / seconds_for(burst))


def _history(count):
    with tempfile.TemporaryDirectory() as root:
        folder = write_history(Path(root, "migrations"), count, "postgres")
        return CONFIG | {f"db/migrations/{path.name}": path.read_text() for path in folder.iterdir()}


def _unsafe_change(number):
    return {"db/migrations/99999_index.sql": f"CREATE INDEX t0_name_{number}_idx ON t0 (name);\n"}


def _padded(payload):
    return json.dumps({**payload, "padding": [{"url": "x" * 88}] * (PAYLOAD_BYTES // 100)}).encode()


def _post(bot, secret, body, due):
    """The delivery's id, or None if it was not acknowledged; and the seconds from when it was due to its answer."""
    delivery = str(uuid.uuid4())
    signature = "sha256=" + hmac.new(secret.encode(), body, "sha256").hexdigest()
    headers = {"X-GitHub-Event": "pull_request", "X-GitHub-Delivery": delivery, "X-Hub-Signature-256": signature}
    time.sleep(max(0, due - time.perf_counter()))
    connection = http.client.HTTPConnection(urlsplit(bot.url).netloc, timeout=10)
    try:
        connection.request("POST", "/webhook", body, headers)
        acknowledged = connection.getresponse().status == 202
    except OSError:
        acknowledged = False
    finally:
        connection.close()
    return delivery if acknowledged else None, time.perf_counter() - due


def rows():
    yield "Work", "Measured", "Target"
    answers = webhook_answers()
    yield (
        "Webhook answer, 50 a second",
        f"median {answers.median_ms:.0f} ms, p99 {answers.p99_ms:.0f} ms, {answers.lost} of {answers.sent:,} lost",
        "p99 under 100 ms, none lost",
    )
    checks = completed_checks()
    yield (
        "Webhook to completed check, 1,000-file history, warm",
        f"median {checks.median_seconds:.2f} s; {checks.pulls_per_minute:.0f} pull requests a minute",
        "median under 1 s",
    )


if __name__ == "__main__":
    for row in rows():
        print(*row, sep=" | ", flush=True)
