"""The work of one job."""

from __future__ import annotations

from enum import StrEnum

from bot.github.app import GitHubApp
from bot.github.events import Job


class Outcome(StrEnum):
    SUCCESS = "success"
    FAILURE = "failure"  # the check failed: on findings, an invalid config, or the time or memory cap
    SKIPPED = "skipped"  # the head is superseded, or its pull request is closed


class Reviewer:
    """Thread-safe; make one for each process, after any fork. Its child processes end when this process does."""

    def __init__(self, app: GitHubApp, *, seconds: float = 120, memory_mib: int = 1024) -> None:
        """`seconds` and `memory_mib` cap one analysis."""
        self._app = app

    def run(self, job: Job) -> Outcome:
        """Review the job's head and complete its check. Safe to repeat at any point.

        On RetryLaterError, call it again. On any other exception, PermanentError included, call `give_up`.
        """
        raise NotImplementedError

    def give_up(self, job: Job, cause: str) -> None:
        """Fail the check, saying why and how to re-run it. `cause` is a plain clause that everyone can read.

        Safe to repeat. Raises RetryLaterError, or PermanentError when the App can no longer write there.
        """
        raise NotImplementedError

    def close(self) -> None:
        """End the idle child processes."""
