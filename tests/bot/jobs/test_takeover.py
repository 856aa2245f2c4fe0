"""Instances that share a PostgreSQL database, as on several machines."""

from contextlib import ExitStack, contextmanager

import psycopg
import pytest
import sqlalchemy as sa

from bot.jobs.worker import JOBS_AT_ONCE
from tests.standin import StandIn
from tests.support.bot_process import serving
from tests.support.processes import wait_for
from tests.support.queue_rows import JOBS, queue_of


@pytest.fixture(scope="module")
def service(postgres):
    with (
        postgres.database() as url,
        StandIn() as github,
        serving(github, DATABASE_URL=url, TAKEOVER_SECONDS="3") as bot,
    ):
        yield github, bot


def open_pulls(github, count):
    repository = github.create_repository(f"acme/shop-{github.next_id()}")
    return [repository.open_pull({"README.md": f"{number}\n"}) for number in range(count)]


def assert_all_pass(pulls):
    wait_for(lambda: all(pull.check for pull in pulls), "the checks")
    assert {pull.check["conclusion"] for pull in pulls} == {"success"}


@contextmanager
def unreachable(postgres, url):
    name = sa.make_url(url).database
    with psycopg.connect(postgres.url(), autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute("SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = %s", [name])
        try:
            yield
        finally:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


def test_the_survivor_takes_over_from_an_instance_that_dies_for_good(service):
    github, survivor = service
    settings = {name: survivor.environment[name] for name in ("DATABASE_URL", "TAKEOVER_SECONDS")}
    with serving(github, **settings) as doomed, github.lock:  # the lock holds up every call to GitHub
        pulls = open_pulls(github, 2 * JOBS_AT_ONCE + 1)
        wait_for(lambda: survivor.metric("jobs_running") == 2 * JOBS_AT_ONCE, "both instances to fill up")
        doomed.kill()
    github.webhooks.url = survivor.webhook_url
    pulls[0].push({"README.md": "Pushed while its job was stranded\n"})
    assert_all_pass(pulls)
    assert survivor.metric("takeovers_total") >= JOBS_AT_ONCE
    wait_for(lambda: survivor.metric("workers") == 1, "one worker to be left")


def test_without_its_database_it_acknowledges_nothing_and_loses_nothing(postgres, service):
    github, bot = service
    wait_for(bot.is_idle, "earlier jobs")
    github.faults.fail("check-runs")  # so that the job must store a retry
    with ExitStack() as outage:
        with github.lock:
            [running] = open_pulls(github, 1)
            wait_for(lambda: bot.metric("jobs_running"), "the job to start")
            outage.enter_context(unreachable(postgres, bot.environment["DATABASE_URL"]))
        [refused] = open_pulls(github, 1)
        assert github.webhooks.deliveries[-1].status_code == 503
        health = bot.request("GET", "/healthz")
        assert (health.status_code, health.json()["status"], bot.metric("queue_up")) == (503, "queue_unreachable", 0)
    assert github.webhooks.deliver(github.webhooks.deliveries[-1]) == 202
    assert_all_pass([running, refused])
    wait_for(lambda: bot.request("GET", "/healthz").ok, "health to return")


def test_a_job_that_a_live_worker_dropped_is_put_back(service):
    github, bot = service
    [pull] = open_pulls(github, 1)
    wait_for(lambda: pull.check and bot.is_idle(), "the first review")
    key = f"{github.webhooks.deliveries[-1].guid}/1"
    with queue_of(bot) as queue:  # as if the write that ends the job had failed
        queue.execute(JOBS.update().where(JOBS.c.workflow_uuid == key).values(status="PENDING"))
    pull.push({"README.md": "Queued behind it\n"})
    assert_all_pass([pull])
