"""Turns a webhook into the job that it asks for."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from datetime import datetime
from typing import Any, TypeVar

CHECK_NAME = "migration-review"
RERUN_ACTION = "rerun"
USED_ACTIONS = {
    "pull_request": ("opened", "reopened", "synchronize", "edited"),
    "merge_group": ("checks_requested",),
    "check_run": ("rerequested", "requested_action"),
    "check_suite": ("rerequested",),
}

_SHA = r"[0-9a-f]{40}|[0-9a-f]{64}"
_REPOSITORY = r"\w[\w.-]{0,99}/[\w.-]{1,100}"
_T = TypeVar("_T")


class MalformedEventError(ValueError):
    """The payload lacks something that GitHub always sends with this event."""


@dataclass(frozen=True, slots=True)
class Job:
    """Asks for one head to be reviewed. Queued jobs outlive a release, so a new field needs a default."""

    installation_id: int
    repository_id: int
    repository: str  # owner/name, as it was at the event
    head_sha: str
    number: int | None = None  # of the pull request; None for a merge group, and when the event does not say
    base_sha: str | None = None  # only for a merge group
    replaces: str | None = None  # the head or base branch before the event, which a lagging API still shows
    happened_at: float = 0  # seconds since the epoch; 0 when the event does not say

    def to_json(self) -> dict[str, Any]:
        """A dict of JSON values."""
        return asdict(self)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Job:
        """Keys that another release added are ignored."""
        return cls(**{field.name: data[field.name] for field in fields(cls) if field.name in data})

    @property
    def partition_key(self) -> str:
        """Jobs that share it must run one at a time."""
        return f"{self.repository_id}:{self.number or self.head_sha}"

    @property
    def external_id(self) -> str:
        """Kept in the check run, because the events that re-run a fork or a merge group do not say what it is."""
        if self.number:
            return f"pull:{self.number}"
        return f"merge:{self.base_sha}" if self.base_sha else "unknown"

    def with_external_id(self, external_id: object) -> Job:
        if match := re.fullmatch(rf"pull:([0-9]{{1,10}})|merge:({_SHA})", str(external_id)):
            return replace(self, number=int(match[1]) if match[1] else None, base_sha=match[2])
        return self


def job_for(event: str, payload: object) -> Job | None:
    """The job for an `X-GitHub-Event` and its parsed body; None for what we do not use. Raises MalformedEventError."""
    if not isinstance(payload, dict):
        raise MalformedEventError("the payload is not a JSON object")
    if event not in USED_ACTIONS or (action := _required(payload, "action", str)) not in USED_ACTIONS[event]:
        return None
    if action == "edited":
        old_base = _optional(payload, "changes.base.ref.from", str)
        return _pull_request_job(payload, old_base) if old_base else None
    if event == "pull_request":
        return _pull_request_job(payload, _optional(payload, "before", str))
    if event == "merge_group":
        base_sha = _matching(payload, "merge_group.base_sha", _SHA)
        return replace(_job(payload, "merge_group.head_sha"), base_sha=base_sha)
    if action == "requested_action" and _optional(payload, "requested_action.identifier", str) != RERUN_ACTION:
        return None
    return _rerun_job(payload, event)


def timestamp(text: str | None) -> float:
    """Seconds since the epoch for one of GitHub's times, or 0."""
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(text or "").timestamp()
    return 0


def _job(payload: object, head_key: str) -> Job:
    return Job(
        _required(payload, "installation.id", int),
        _required(payload, "repository.id", int),
        _matching(payload, "repository.full_name", _REPOSITORY),
        _matching(payload, head_key, _SHA),
    )


def _pull_request_job(payload: object, replaces: str | None) -> Job:
    return replace(
        _job(payload, "pull_request.head.sha"),
        number=_required(payload, "pull_request.number", int),
        replaces=replaces,
        happened_at=timestamp(_optional(payload, "pull_request.updated_at", str)),
    )


def _rerun_job(payload: object, event: str) -> Job:
    job = _job(payload, f"{event}.head_sha")
    for pull in _optional(payload, f"{event}.pull_requests", list) or ():
        # The list also has pull requests from this branch into other repositories.
        if _optional(pull, "base.repo.id", int) == job.repository_id:
            job = replace(job, number=_required(pull, "number", int))
            break
    return job.with_external_id(_optional(payload, f"{event}.external_id", str))


def _optional(value: object, key: str, kind: type[_T]) -> _T | None:
    for name in key.split("."):
        value = value.get(name) if isinstance(value, dict) else None
    return value if type(value) is kind else None


def _required(payload: object, key: str, kind: type[_T]) -> _T:
    if (value := _optional(payload, key, kind)) is None:
        raise MalformedEventError(f"{key} is missing or has the wrong type")
    return value


def _matching(payload: object, key: str, pattern: str) -> str:
    if not re.fullmatch(pattern, value := _required(payload, key, str), re.ASCII):
        raise MalformedEventError(f"{key} is not valid")
    return value
