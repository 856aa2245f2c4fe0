import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import psycopg
import pytest

from bot.jobs.attempt import Attempt
from bot.jobs.database import connect, prepare
from bot.jobs.heartbeats import Heartbeat
from bot.jobs.queue import JobQueue
from bot.settings import read_settings
from tests.support.queue_rows import INPUTS, JOBS

MINUTE, DAY = 60, 24 * 3600


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def engine(request, tmp_path_factory):
    database = request.getfixturevalue("postgres").database() if request.param == "postgresql" else nullcontext("")
    with database as url:
        settings = read_settings({"DATA_DIR": str(tmp_path_factory.mktemp("data")), "DATABASE_URL": url})
        prepare(settings.database_url)
        prepare(settings.database_url)
        yield (engine := connect(settings.database_url))
        engine.dispose()


@pytest.fixture
def queue(engine):
    with engine.begin() as connection:
        connection.execute(JOBS.delete())
    return JobQueue(engine, takeover_seconds=30)


@pytest.fixture
def add(engine, queue):
    def add(delivery, status, age):
        queue.add(attempt := Attempt(delivery, {}, delivery, 0))
        then = int((time.time() - age) * 1000)
        values = {
            "status": status,
            "created_at": then,
            "completed_at": then if status in ("SUCCESS", "ERROR") else None,
        }
        with engine.begin() as connection:
            connection.execute(JOBS.update().where(JOBS.c.workflow_uuid == attempt.key).values(values))

    return add


def test_pruning_takes_only_what_finished_over_a_week_ago(engine, queue, add, monkeypatch):
    monkeypatch.setattr("bot.jobs.queue._PRUNING_BATCH", 2)
    for index, status in enumerate(["SUCCESS", "SUCCESS", "ERROR", "ENQUEUED", "PENDING", "DELAYED"]):
        add(f"old-{index}", status, 8 * DAY)
    add("recent", "SUCCESS", 6 * DAY)
    assert queue.prune() == 3
    with engine.connect() as connection:
        assert set(connection.scalars(JOBS.select())) == {"old-3/1", "old-4/1", "old-5/1", "recent/1"}
        assert len(connection.execute(INPUTS.select()).all()) == 4
    assert queue.backlog()[1:4] == (1, 1, 1)


def test_a_backlog_is_a_stall_only_when_nothing_finishes(queue, add):
    add("fresh", "ENQUEUED", MINUTE)
    add("pausing", "DELAYED", DAY)
    assert not queue.is_stalled()
    add("stuck", "ENQUEUED", 20 * MINUTE)
    add("done-long-ago", "SUCCESS", 19 * MINUTE)
    assert queue.is_stalled()
    assert queue.backlog().oldest_waiting_seconds == pytest.approx(20 * MINUTE, abs=MINUTE)
    add("done", "SUCCESS", MINUTE)
    assert not queue.is_stalled()


def test_a_worker_is_live_from_its_first_beat_until_it_stops(engine, queue, tmp_path):
    heartbeat = Heartbeat(engine, tmp_path)
    assert queue.live_workers() == set()
    heartbeat.beat()
    heartbeat.beat()
    assert queue.live_workers() == {heartbeat.worker}
    heartbeat.stop()
    assert (queue.live_workers(), list(tmp_path.iterdir())) == (set(), [])


def test_instances_can_start_together_on_an_empty_database_as_an_ordinary_role(postgres):
    with postgres.database() as admin_url, psycopg.connect(admin_url, autocommit=True) as admin:
        url = read_settings({"DATABASE_URL": admin_url}).database_url
        admin.execute(f"CREATE ROLE {url.database} LOGIN; GRANT CREATE ON DATABASE {url.database} TO {url.database}")
        with ThreadPoolExecutor(3) as instances:
            list(instances.map(prepare, [url.set(username=url.database)] * 3))
        schemas = admin.execute("SELECT DISTINCT schemaname FROM pg_tables WHERE tableowner = %s", [url.database])
        assert schemas.fetchall() == [("migration_review",)]


def test_sqlite_s_log_is_synced_after_the_commit_wherever_the_file_is(tmp_path, monkeypatch):
    (folder := tmp_path / "odd name?%41#").mkdir()
    prepare(url := read_settings({"DATA_DIR": str(folder)}).database_url)
    queue, synced = JobQueue(connect(url), takeover_seconds=30), []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, queue.backlog().jobs_waiting)))
    queue.accept(Attempt("guid", {}, "partition", 0))
    assert synced == [((folder / "queue.sqlite-wal").stat().st_ino, 1)]
