import signal

import psutil
import pytest

from tests.standin import StandIn
from tests.support.bot_process import BotProcess, serving
from tests.support.processes import wait_for


@pytest.fixture
def github():
    with StandIn() as github:
        yield github


def test_without_a_webhook_secret_it_exits_with_2_and_one_line(github):
    with (
        pytest.raises(RuntimeError, match=r"exited with 2: migration-review: error: missing WEBHOOK_SECRET[^\n]*\n$"),
        BotProcess({**github.environment(), "WEBHOOK_SECRET": ""}),
    ):
        pass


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
