"""gunicorn, supervising two kinds of process: web workers, which only store jobs, and job workers, which run them.

Kept apart, no review can slow the answer to a webhook, or take that answer down with it.
"""

import logging
import os
import secrets
import socket
import time
from typing import Any, NoReturn

import structlog
from flask import Flask
from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger
from gunicorn.workers.gthread import ThreadWorker

from bot.github.app import GitHubApp
from bot.jobs.worker import JobWorker
from bot.settings import Settings
from bot.web.app import create_app
from bot.web.credentials import CredentialStore

WEB_WORKERS = 2
_WEB_THREADS = 8
_GRACE_SECONDS = 20
_TICK_SECONDS = 0.1

log = structlog.get_logger(__name__)


class Server(BaseApplication):
    def __init__(self, settings: Settings, store: CredentialStore, listener: socket.socket) -> None:
        self.settings, self.store = settings, store
        self.setup_token = None if store.current() else secrets.token_urlsafe(32)
        self._bind = f"fd://{listener.detach()}"
        super().__init__()

    def load_config(self) -> None:
        options = {
            "bind": self._bind,
            "workers": WEB_WORKERS + self.settings.workers,
            "worker_class": _Worker,
            "threads": _WEB_THREADS,
            "graceful_timeout": _GRACE_SECONDS + 5,
            "logger_class": _Logger,
            "pre_fork": _assign_role,
            "control_socket_disable": True,
        }
        for name, value in options.items():
            self.cfg.set(name, value)

    def load(self) -> Flask:
        return create_app(self.settings, self.store, self.setup_token)


class _Logger(Logger):
    def setup(self, cfg: Any) -> None:
        """Hand gunicorn's records to our handler. It keeps no access log, which would hold the set-up link."""
        self.error_log.propagate = True
        self.error_log.setLevel(logging.WARNING)
        self._access_log_enabled = False


class _Worker(ThreadWorker):
    app: Server
    runs_jobs = False

    def run(self) -> None:
        if self.runs_jobs:
            self._run_jobs()
        super().run()

    def _run_jobs(self) -> NoReturn:
        for listener in self.sockets:
            listener.close()
        try:
            self._work_until_told_to_stop()
        except Exception:
            log.exception("job worker failed")
            time.sleep(1)  # gunicorn starts the next one at once.
            os._exit(1)
        finally:
            # A plain exit would wait for the threads of unfinished jobs, which are another worker's from here on.
            os._exit(0)

    def _work_until_told_to_stop(self) -> None:
        while (credentials := self.app.store.current()) is None:
            if not self._carries_on():
                return
        settings = self.app.settings
        worker = JobWorker(settings, GitHubApp(credentials.app_id, credentials.private_key, settings.api_url))
        worker.start()
        while self._carries_on():
            pass
        worker.stop(_GRACE_SECONDS)

    def _carries_on(self) -> bool:
        self.notify()
        time.sleep(_TICK_SECONDS)
        return bool(self.alive and self.ppid == os.getppid())


def _assign_role(arbiter: Any, worker: _Worker) -> None:
    # On a reload the oldest workers are about to go, so only the youngest count.
    staying = sorted(arbiter.WORKERS.values(), key=lambda each: -each.age)[: arbiter.num_workers - 1]
    worker.runs_jobs = sum(each.runs_jobs for each in staying) < worker.app.settings.workers
