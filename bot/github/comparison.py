"""What a head changes since it left its base."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

from bot.github.analysis.protocol import FILE, Entry, Request
from bot.github.client import Client
from bot.github.errors import PermanentError, RetryLaterError

MAX_COMPARED_FILES = 300


class Comparison(NamedTuple):
    request: Request
    patches: Mapping[str, str]  # of the files that GitHub listed, and empty where it left the patch out


def compare(client: Client, repository: str, base: str, head_sha: str) -> Comparison:
    """Unlike a pull request's own file list, this is tied to a commit, and it gives the true tip of the base."""
    path = f"/repos/{repository}/compare/{quote(base)}...{head_sha}"
    try:
        answer = client.get(path, per_page=1)
        files = answer.get("files")
    except (PermanentError, RetryLaterError) as error:
        if error.status not in (422, 500, 504):
            raise
        # The diff may be too large for GitHub. A later page has the commits without it.
        answer, files = client.get(path, per_page=1, page=2), None
    is_whole = files is not None and len(files) < MAX_COMPARED_FILES and all(map(_names_content, files))
    changes = dict(_changes(files)) if is_whole else None
    request = Request(head_sha, answer["base_commit"]["sha"], answer["merge_base_commit"]["sha"], changes)
    return Comparison(request, {file["filename"]: file.get("patch", "") for file in files or ()})


def _names_content(file: Any) -> bool:
    return bool(file["status"] == "removed" or file["sha"])


def _changes(files: Sequence[Any]) -> Iterator[tuple[str, Entry | None]]:
    """Old names come first, since another file may have taken one."""
    yield from ((file["previous_filename"], None) for file in files if file["status"] == "renamed")
    for file in files:
        if file["status"] != "unchanged":
            yield file["filename"], None if file["status"] == "removed" else Entry(FILE, file["sha"])
