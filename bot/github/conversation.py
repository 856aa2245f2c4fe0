"""Brings our comments on a pull request in line with its findings.

GitHub is the only record of what was said. It is read before every write, which makes each write safe to repeat.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import structlog

from bot.github.app import GitHubApp
from bot.github.client import Client
from bot.github.errors import PermanentError
from bot.github.patch import Lines
from bot.github.placing import Placed
from bot.github.pulls import Pull
from bot.markdown.comments import render_fixed, render_review, render_review_with_notes
from bot.markdown.markers import Marker, read_marker
from checks.core.report import Report

MAX_COMMENTS = 30  # GitHub refuses a review with a few more, as "submitted too quickly"
MAX_CANDIDATES = 200  # so that a review's marker has room for all that it holds back

_log = structlog.get_logger(__name__)


class _Comment(NamedTuple):
    id: int
    fingerprint: str
    body: str
    lines: Lines | None  # None once it is outdated
    has_replies: bool


class Conversation:
    """Making one reads the pull request's comments, and works out the writes; `update` makes them."""

    def __init__(self, app: GitHubApp, client: Client, pull: Pull, placed: Sequence[Placed], *, tidy: bool) -> None:
        """`placed` comes gravest first. With `tidy`, a comment that has no finding among them counts as fixed."""
        self._app, self._client, self._pull = app, client, pull
        self._edits: dict[int, str | None] = {}  # None deletes
        self.visible: set[str] = set()  # the fingerprints of findings that have a comment in the diff
        wanted = {each.note.fingerprint: each for each in placed}
        said: set[str] = set()
        for comment in self._our_comments() if placed or pull.has_comments else ():
            if comment.fingerprint in wanted and comment.fingerprint not in said:
                said.add(comment.fingerprint)
                self._keep(comment, wanted[comment.fingerprint])
            elif tidy:
                self._retire(comment)
        self._new, self._held = self._choose([each for each in placed if each.lines][:MAX_CANDIDATES], said)

    @property
    def is_up_to_date(self) -> bool:
        return not self._new and not self._edits

    def update(self, report: Report) -> None:
        """Edits come first, so that an old suggestion is withdrawn before one that overlaps it appears."""
        for comment_id, body in self._edits.items():
            self._edit(comment_id, body)
        if self._new:
            self._post_review(report)

    def _choose(self, candidates: Sequence[Placed], said: set[str]) -> tuple[list[Placed], list[str]]:
        """What the next review says, and what it holds back.

        A finding that was held back waits until it is among the gravest, or each push would post the next thirty.
        """
        is_all_said = all(each.note.fingerprint in said for each in candidates)
        markers = [] if is_all_said else list(map(self._marker, self._client.pages(f"{self._pull.path}/reviews")))
        said = said.union(*(marker.fingerprints for marker in markers))
        held = {fingerprint for marker in markers for fingerprint in marker.held}
        due = [
            each
            for rank, each in enumerate(candidates)
            if each.note.fingerprint not in said and (rank < MAX_COMMENTS or each.note.fingerprint not in held)
        ]
        return due[:MAX_COMMENTS], [each.note.fingerprint for each in due[MAX_COMMENTS:]]

    def _keep(self, comment: _Comment, placed: Placed) -> None:
        if comment.lines:
            self.visible.add(comment.fingerprint)
        # GitHub may not have moved the comment with its lines yet, so one that says the right thing is left alone.
        body = placed.body(comment.lines)
        if _normal(comment.body) not in (_normal(body), _normal(placed.body(placed.lines))):
            self._edits[comment.id] = body

    def _retire(self, comment: _Comment) -> None:
        """A leftover can block a merge where conversations must be resolved; people's replies need their context."""
        if not comment.has_replies:
            self._edits[comment.id] = None
        elif not read_marker(comment.body).is_fixed:
            self._edits[comment.id] = render_fixed(comment.body, self._pull.head_sha)

    def _our_comments(self) -> Iterator[_Comment]:
        comments = list(self._client.pages(f"{self._pull.path}/comments"))
        answered = {comment.get("in_reply_to_id") for comment in comments}
        for comment in comments:
            for fingerprint in self._marker(comment).fingerprints[:1]:
                last = comment.get("line")
                lines = Lines(comment.get("start_line") or last, last) if last else None
                yield _Comment(comment["id"], fingerprint, comment["body"], lines, comment["id"] in answered)

    def _marker(self, post: Any) -> Marker:
        """Anybody can write a marker, so it counts only under our own name."""
        marker = read_marker(post["body"] or "")
        return marker if marker != Marker() and (post["user"] or {}).get("login") == self._app.login else Marker()

    def _edit(self, comment_id: int, body: str | None) -> None:
        path = f"/repos/{self._pull.repository}/pulls/comments/{comment_id}"
        try:
            if body is None:
                self._client.send("DELETE", path)
            else:
                self._client.send("PATCH", path, {"body": body})
        except PermanentError as error:
            if error.status != 404:  # somebody has just deleted it
                raise

    def _post_review(self, report: Report) -> None:
        path, head_sha = f"{self._pull.path}/reviews", self._pull.head_sha
        review = {"commit_id": head_sha, "event": "COMMENT"}
        notes = [each.note for each in self._new]
        comments = [_draft(each, each.lines) for each in self._new if each.lines]
        try:
            body = render_review(report, head_sha, self._held)
            self._client.send("POST", path, {**review, "body": body, "comments": comments})
        except PermanentError as error:
            if error.status != 422:
                raise
            # One line that GitHub cannot place sinks them all, and it does not say which.
            _log.warning("inline comments refused", cause=error.cause)
            body = render_review_with_notes(report, head_sha, notes, self._held)
            self._client.send("POST", path, {**review, "body": body})
        else:
            self.visible.update(note.fingerprint for note in notes)


def _draft(placed: Placed, lines: Lines) -> dict[str, object]:
    start = {"start_line": lines.first, "start_side": "RIGHT"} if lines.first < lines.last else {}
    return {"path": placed.note.path, "body": placed.body(lines), "line": lines.last, "side": "RIGHT", **start}


def _normal(body: str) -> str:
    return body.replace("\r\n", "\n").strip()
