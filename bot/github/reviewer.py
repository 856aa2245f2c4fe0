"""The work of one job."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import StrEnum

import structlog

from bot.github.analysis.pool import Pool
from bot.github.analysis.protocol import AnalysisError, Result
from bot.github.app import GitHubApp
from bot.github.check_run import post_gave_up, post_verdict
from bot.github.client import Client
from bot.github.comparison import Comparison, compare
from bot.github.conversation import Conversation
from bot.github.errors import PermanentError, RetryLaterError
from bot.github.events import Job
from bot.github.objects import ObjectCache, RepositoryObjects
from bot.github.placing import place
from bot.github.pulls import Pull, current_pull, identified, is_recent
from bot.markdown.notes import Note, notes_for

_log = structlog.get_logger(__name__)


class Outcome(StrEnum):
    SUCCESS = "success"
    FAILURE = "failure"  # the check failed: on findings, an invalid config, or the time or memory cap
    SKIPPED = "skipped"  # the head is superseded, or its pull request is closed


class _SupersededError(Exception):
    """The pull request changed during its review. The event for that change has a job of its own."""


class Reviewer:
    """Thread-safe; make one for each process, after any fork. Its child processes end when this process does."""

    def __init__(self, app: GitHubApp, *, seconds: float = 120, memory_mib: int = 1024, cache_mib: int = 128) -> None:
        """`seconds` and `memory_mib` cap one analysis; `cache_mib` bounds the git objects that are kept."""
        self._app = app
        self._pool = Pool(seconds, memory_mib)
        self._cache = ObjectCache(cache_mib << 20)

    def run(self, job: Job) -> Outcome:
        """Review the job's head and complete its check. Safe to repeat at any point.

        On RetryLaterError, call it again. On any other exception, PermanentError included, call `give_up`.
        """
        with self._app.client_for(job.installation_id) as client:
            try:
                job = identified(self._app, client, job)
                return self._review(client, job)
            except _SupersededError:
                return Outcome.SKIPPED
            except AnalysisError as error:
                _log.warning("analysis stopped", cause=str(error))
                post_gave_up(client, job, str(error))
                return Outcome.FAILURE
            except PermanentError as error:
                if error.status == 404 and is_recent(job):  # the API has not caught up with the event
                    raise RetryLaterError(None, error.cause) from error
                raise

    def give_up(self, job: Job, cause: str) -> None:
        """Fail the check, saying why and how to re-run it. `cause` is a plain clause that everyone can read.

        Safe to repeat. Raises RetryLaterError, or PermanentError when the App can no longer write there.
        """
        with self._app.client_for(job.installation_id) as client:
            post_gave_up(client, job, cause)

    def close(self) -> None:
        """End the idle child processes."""
        self._pool.close()

    def _review(self, client: Client, job: Job) -> Outcome:
        if pull := current_pull(client, job):
            job, base = replace(job, repository=pull.repository), pull.base_ref
        elif job.base_sha:
            base = job.base_sha
        else:
            return Outcome.SKIPPED
        comparison = compare(client, job.repository, base, job.head_sha)
        objects = RepositoryObjects(client, job.repository, job.repository_id, self._cache)
        result = self._pool.analyse(objects, comparison.request)
        notes = notes_for(result.report)
        # Comments go first, so that they are there when the check completes. But the check never depends on them.
        commented: Collection[str] = ()
        try:
            commented = self._comment(client, job, pull, comparison, result, notes) if pull else ()
        except PermanentError as error:
            _log.warning("comments refused", cause=error.cause)
        except RetryLaterError as error:
            if error.seconds is None:  # under a rate limit, no further call may be made
                post_verdict(client, job, result.report, notes)
            raise
        post_verdict(client, job, result.report, [note for note in notes if note.fingerprint not in commented])
        return Outcome.FAILURE if result.report.blocks_merge else Outcome.SUCCESS

    def _comment(
        self, client: Client, job: Job, pull: Pull, comparison: Comparison, result: Result, notes: Sequence[Note]
    ) -> Collection[str]:
        """Return the fingerprints of the notes that have a comment in the diff."""
        placed = place(notes, _patches(client, pull, comparison, {note.path for note in notes}))
        conversation = Conversation(self._app, client, pull, placed, tidy=result.is_complete)
        if not conversation.is_up_to_date:
            if (now := current_pull(client, job)) is None or now.base_ref != pull.base_ref:
                raise _SupersededError
            conversation.update(result.report)
        return conversation.visible


def _patches(client: Client, pull: Pull, comparison: Comparison, paths: set[str]) -> Mapping[str, str]:
    """The pull request's own list goes on past the comparison's, to 3,000 files."""
    patches = dict(comparison.patches)
    if comparison.request.changes is None and not paths <= patches.keys():
        with suppress(PermanentError):
            for file in client.pages(f"{pull.path}/files"):
                if file["filename"] in paths:
                    patches.setdefault(file["filename"], file.get("patch", ""))
                    if paths <= patches.keys():
                        break
    return patches
