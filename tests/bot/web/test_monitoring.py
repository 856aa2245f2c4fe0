from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.standin import StandIn
from tests.support.bot_process import serving
from tests.support.processes import wait_for
from tests.support.queue_rows import JOBS, queue_of


@pytest.fixture(scope="module")
def service():
    with StandIn() as github, serving(github, TAKEOVER_SECONDS="3") as bot:
        yield github, bot


def health(bot):
    response = bot.request("GET", "/healthz")
    return response.status_code, response.json()["status"]


def test_counts_add_up_across_workers_and_outlive_them(service):
    github, bot = service
    github.create_repository("acme/counted").open_pull({"README.md": "Hello\n"})
    wait_for(bot.is_idle, "the review")
    for _ in range(2):
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(lambda _: bot.request("POST", "/webhook"), range(20)))
        for worker in (killed := bot.workers()):
            worker.kill()
        wait_for(lambda killed=killed: len(set(bot.workers()) - set(killed)) == 3, "new workers")
    queued, reviewed = len(github.webhooks.deliveries), len(bot.records("review finished"))
    assert {bot.metric("webhooks_total", outcome="bad_signature") for _ in range(6)} == {40}
    assert bot.metric("webhooks_total", outcome="queued") == queued
    assert bot.metric("webhook_seconds_count") == 40 + queued
    assert bot.metric("attempts_total", outcome="success") == bot.metric("review_seconds_count") == reviewed > 0
    wait_for(lambda: bot.job_workers() and bot.metric("workers") == 1, "the dead workers to be struck off")


def test_health_fails_when_nothing_would_run_a_job(service):
    github, bot = service
    wait_for(lambda: health(bot) == (200, "ok"), "health")
    [worker] = bot.job_workers()
    with queue_of(bot) as queue:
        queue.execute(JOBS.delete())  # takes the write lock, so that the worker cannot freeze while it holds it
        worker.suspend()
        wait_for(lambda: worker.status() == psutil.STATUS_STOPPED, "the worker to freeze")
    pull = github.create_repository().open_pull({"README.md": "Hello\n"})
    wait_for(lambda: health(bot) == (503, "no_job_worker"), "the silence to be noticed")
    assert (bot.metric("jobs_waiting"), bot.metric("workers"), bot.metric("queue_up")) == (1, 0, 1)
    assert bot.metric("oldest_waiting_seconds") > 0
    worker.resume()
    wait_for(lambda: pull.check and health(bot) == (200, "ok"), "the recovery")
