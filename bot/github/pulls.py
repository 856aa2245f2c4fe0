"""Finds out what a job is about, as GitHub has it now."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import NamedTuple

from bot.github.app import GitHubApp
from bot.github.client import Client
from bot.github.errors import RetryLaterError
from bot.github.events import CHECK_NAME, Job, timestamp

LAG_SECONDS = 60  # how far the API may trail a webhook


class Pull(NamedTuple):
    repository: str  # its present name
    number: int
    head_sha: str
    base_ref: str
    has_comments: bool

    @property
    def path(self) -> str:
        return f"/repos/{self.repository}/pulls/{self.number}"


def identified(app: GitHubApp, client: Client, job: Job) -> Job:
    """A re-run of the suite on a fork or a merge group names only the head."""
    if job.number or job.base_sha:
        return job
    earlier = client.get(f"/repos/{job.repository}/commits/{job.head_sha}/check-runs", check_name=CHECK_NAME)
    for run in earlier["check_runs"]:
        if (known := job.with_external_id(run["external_id"])) != job and f"{run['app']['slug']}[bot]" == app.login:
            return known
    pulls = client.pages(f"/repos/{job.repository}/pulls", state="open")
    return replace(job, number=next((pull["number"] for pull in pulls if pull["head"]["sha"] == job.head_sha), None))


def current_pull(client: Client, job: Job) -> Pull | None:
    """None when it is closed, or has moved on to a head that has a job of its own."""
    if job.number is None:
        return None
    pull = client.get(f"/repos/{job.repository}/pulls/{job.number}")
    head_sha, base_ref = pull["head"]["sha"], pull["base"]["ref"]
    is_current = pull["state"] == "open" and head_sha == job.head_sha
    predates_event = not is_current and timestamp(pull["updated_at"]) < job.happened_at
    if predates_event or (is_recent(job) and job.replaces in (head_sha, base_ref)):
        raise RetryLaterError(None, "GitHub's API does not show the event yet")
    if not is_current:
        return None
    return Pull(pull["base"]["repo"]["full_name"], job.number, head_sha, base_ref, pull["review_comments"] > 0)


def is_recent(job: Job) -> bool:
    return time.time() - job.happened_at < LAG_SECONDS
