import signal
import socket
import subprocess

import psutil
import pytest

from tests.standin import StandIn
from tests.support.bot_process import BotProcess, serving
from tests.support.processes import COMMAND, free_port, wait_for


@pytest.fixture
def github():
    with StandIn() as github:
        yield github


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


def refusal(github, **settings):
    environment = (bot := BotProcess({**github.environment(), **settings})).environment
    result = subprocess.run(
        [COMMAND, "serve"], env=environment, cwd=bot.folder, capture_output=True, text=True, timeout=90
    )
    assert (result.returncode, result.stdout) == (2, "")
    [line] = result.stderr.splitlines()
    return line.removeprefix("migration-review: error: ")


def test_it_does_not_start_without_a_webhook_secret(github):
    assert refusal(github, WEBHOOK_SECRET="").startswith("missing WEBHOOK_SECRET")


def test_it_does_not_start_on_a_port_that_is_taken(github, taken_port):
    assert refusal(github, PORT=str(taken_port)).endswith(f"PORT {taken_port}: Address already in use")


def test_it_does_not_start_without_a_place_for_its_data(github, tmp_path):
    (tmp_path / "file").touch()
    assert refusal(github, DATA_DIR=str(tmp_path / "file" / "data")).startswith("cannot write to DATA_DIR")


def test_it_leaves_a_damaged_queue_as_it_is(github, tmp_path):
    (queue := tmp_path / "queue.sqlite").write_text("not SQLite " * 100)
    assert refusal(github, DATA_DIR=str(tmp_path)) == f"cannot open the queue at {queue}: file is not a database"
    assert queue.read_text() == "not SQLite " * 100


def test_it_does_not_start_without_its_database(github):
    message = refusal(github, DATABASE_URL=f"postgresql://bot:hunter2@127.0.0.1:{free_port()}/jobs")
    assert message.startswith("cannot open the queue at DATABASE_URL: connection failed")
    assert "hunter2" not in message


def test_a_reload_keeps_both_kinds_of_worker_and_a_stop_leaves_nothing(github):
    with serving(github, WORKERS="2") as bot:
        before = set(wait_for(lambda: len(bot.job_workers()) == 2 and bot.workers(), "the workers"))
        bot.process.send_signal(signal.SIGHUP)
        wait_for(lambda: before.isdisjoint(bot.workers()) and len(bot.job_workers()) == 2, "the new workers")
        assert len(bot.workers()) == 4
        pull = github.create_repository().open_pull({"README.md": "Hello\n"})
        assert wait_for(lambda: pull.check, "the check")["conclusion"] == "success"
        family = psutil.Process(bot.process.pid).children(recursive=True)
        assert bot.stop() == 0
        assert not psutil.wait_procs(family, timeout=30)[1]
        assert sorted(path.name for path in bot.folder.iterdir()) == ["data", "stderr", "stdout"]
        assert {record["level"] for record in bot.records()} == {"info"}
        assert bot.data_dir.stat().st_mode & 0o077 == 0
