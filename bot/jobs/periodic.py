"""A chore that a thread repeats, whatever goes wrong in it."""

import threading
from abc import ABC, abstractmethod

import structlog
from sqlalchemy.exc import SQLAlchemyError

from bot.jobs.database import report_failure

log = structlog.get_logger(__name__)


class Periodic(ABC):
    def __init__(self, pause: float) -> None:
        self.pause = pause
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._repeat, name=type(self).__name__, daemon=True)

    @abstractmethod
    def run_once(self) -> None: ...

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()

    def _repeat(self) -> None:
        while not self._stopped.is_set():
            try:
                self.run_once()
            except SQLAlchemyError as error:
                report_failure(error)
            except Exception:
                log.exception("a chore raised an internal error", chore=self._thread.name)
            self._stopped.wait(self.pause)
