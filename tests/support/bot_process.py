"""A real `migration-review serve` on loopback.

with StandIn() as github, BotProcess(github.environment()) as bot:
    github.webhooks.url = bot.webhook_url
"""

import json
import os
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import requests
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import COMMAND, free_port, wait_for

_INHERITED = ("PATH", "HOME", "LANG", "LC_ALL", "PYTHONPATH")


class BotProcess:
    """It keeps its port, data and logs across `stop` or `kill` and another `start`."""

    def __init__(self, settings, command=(COMMAND, "serve")):
        assert urlsplit(settings["GITHUB_API_URL"]).hostname == "127.0.0.1", "tests never call the real GitHub"
        self._temporary = tempfile.TemporaryDirectory(prefix="bot-", ignore_cleanup_errors=True)
        self.folder = Path(self._temporary.name)
        self.environment = {
            **{name: os.environ[name] for name in _INHERITED if name in os.environ},
            "TMPDIR": str(self.folder),
            "DATA_DIR": str(self.folder / "data"),
            "PORT": str(free_port()),
            **settings,
            "HOST": "127.0.0.1",
        }
        self.data_dir = Path(self.environment["DATA_DIR"])
        self.url = f"http://127.0.0.1:{self.environment['PORT']}"
        self.webhook_url = f"{self.url}/webhook"
        self.process = None
        self._command = command

    def __enter__(self):
        try:
            return self.start()
        except BaseException as error:
            self.__exit__(type(error))
            raise

    def __exit__(self, error_type=None, *_):
        self.kill()
        if error_type:
            print(self.log_text[-20_000:])
        self._temporary.cleanup()

    def start(self):
        """Returns once it is healthy."""
        with (self.folder / "stdout").open("a") as stdout, (self.folder / "stderr").open("a") as stderr:
            self.process = subprocess.Popen(
                self._command, env=self.environment, cwd=self.folder, stdout=stdout, stderr=stderr, process_group=0
            )
        wait_for(self._is_healthy, "the bot to start", seconds=120)
        return self

    def stop(self):
        """Ask it to stop, and return its exit status."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        """As when its machine loses power."""
        if self.process and self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def request(self, method, path, **options):
        with requests.Session() as session:
            session.trust_env = False
            return session.request(method, self.url + path, timeout=60, allow_redirects=False, **options)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.request("GET", "/metrics").text)
        samples = [each for family in families for each in family.samples if each.name == f"migration_review_{name}"]
        return sum(each.value for each in samples if labels.items() <= each.labels.items())

    def is_idle(self):
        """No job is waiting, running or due for a retry."""
        lines = self.request("GET", "/metrics").text.splitlines()
        return [line.split()[1] for line in lines if line.startswith("migration_review_jobs_")] == ["0.0"] * 3

    def workers(self):
        """gunicorn's live children."""
        if self.process.poll() is not None:
            return []
        return [each for each in psutil.Process(self.process.pid).children() if _is_running(each)]

    def job_workers(self):
        started = {record["process"] for record in self.records("job worker started")}
        return [worker for worker in self.workers() if worker.pid in started]

    @property
    def output(self):
        return (self.folder / "stdout").read_text()

    @property
    def log_text(self):
        return (self.folder / "stderr").read_text()

    def records(self, event=None):
        """The log, parsed. A line that is still being written is left out."""
        records = [json.loads(line) for line in self.log_text.split("\n")[:-1]]
        return [record for record in records if event in (None, record["event"])]

    def _is_healthy(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"the bot exited with {self.process.returncode}: {self.log_text[-2000:]}")
        with suppress(requests.ConnectionError):
            return self.request("GET", "/healthz").ok
        return False


@contextmanager
def serving(github, **settings):
    """A bot that receives the stand-in's webhooks, once its start-up calls are behind it."""
    with BotProcess({**github.environment(), **settings}) as bot:
        github.webhooks.url = bot.webhook_url
        wait_for(lambda: "missed deliveries" in bot.log_text, "the first catch-up")
        yield bot


def _is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
