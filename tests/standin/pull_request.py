"""A pull request, and what people do to it."""

import re
from difflib import SequenceMatcher
from itertools import groupby
from operator import itemgetter

from tests.standin.wire import iso_time

_SUGGESTION = re.compile(r"^(`{3,})suggestion\n(.*?)^\1$", re.MULTILINE | re.DOTALL)


class PullRequest:
    def __init__(self, repository, number, base, fork, files):
        self.repository, self.number, self.base, self.fork = repository, number, base, fork
        self.state = "open"
        self.reviews = []
        self.stored_comments = []
        self._lock = repository.github.lock
        self._changes = dict(files)
        self._first_base_sha = repository.branches[base]  # GitHub's `base.sha` does not follow the branch
        self._stale_view, self._stale_reads = None, 0
        self._updated_at = iso_time()
        self.head_sha = self._commit(self._first_base_sha, files)

    @property
    def check(self):
        return self.repository.check_on(self.head_sha)

    @property
    def comments(self):
        """Each follows its lines; `line` is None once they have changed."""
        with self._lock:
            return [self._placed(comment) for comment in self.stored_comments]

    @property
    def files(self):
        return self.files_at(self.head_sha)

    def files_at(self, sha):
        return self.repository.changed_files(self.repository.branches[self.base], sha)

    def read(self, path, sha=None):
        [content] = self.repository.git.objects([f"{sha or self.head_sha}:{path}"])
        return None if content is None else content.decode(errors="replace")

    def push(self, files):
        self._changes |= files
        return self._move_head(self.head_sha, files)

    def rebase(self):
        return self._move_head(self.repository.branches[self.base], self._changes)

    def retarget(self, branch):
        changes = {"base": {"ref": {"from": self.base}, "sha": {"from": self._first_base_sha}}}
        self.base, self._updated_at = branch, iso_time()
        return self.announce("edited", changes=changes)

    def edit_title(self):
        return self.announce("edited", changes={"title": {"from": "Draft"}})

    def close(self):
        self.state, self._updated_at = "closed", iso_time()
        return self.announce("closed")

    def reopen(self):
        self.state, self._updated_at = "open", iso_time()
        return self.announce("reopened")

    def enqueue(self):
        """Add it to the merge queue, and return the head of its merge group."""
        base_sha = self.repository.branches[self.base]
        ref = f"refs/heads/gh-readonly-queue/{self.base}/pr-{self.number}-{base_sha}"
        head_sha = self.repository.git.commit(ref, base_sha, self._changes)
        group = {"head_sha": head_sha, "head_ref": ref, "base_sha": base_sha, "base_ref": f"refs/heads/{self.base}"}
        self.repository.announce("merge_group", "checks_requested", merge_group=group)
        return head_sha

    def apply_suggestions(self):
        """Commit them all as one batch, which GitHub refuses when two overlap."""
        offered = [comment for comment in self.comments if comment["line"] and _SUGGESTION.search(comment["body"])]
        files = {}
        for path, comments in groupby(
            sorted(offered, key=itemgetter("path", "line"), reverse=True), itemgetter("path")
        ):
            lines = self.read(path).split("\n")
            untouched = len(lines)
            for comment in comments:
                assert comment["line"] <= untouched, f"suggestions overlap in {path}"
                untouched = (comment["start_line"] or comment["line"]) - 1
                lines[untouched : comment["line"]] = _SUGGESTION.search(comment["body"])[2].split("\n")[:-1]
            files[path] = "\n".join(lines)
        return self.push(files)

    def comment(self, path, line, body, login="reviewer"):
        return self.store_comment({"path": path, "line": line, "body": body}, {"login": login}, self.head_sha)

    def reply(self, comment, body):
        reply = self.comment(comment["path"], comment["line"], body)
        reply["in_reply_to_id"] = comment["id"]

    def lag(self, reads):
        """The next reads of the API show the pull request as it is now, whatever happens to it."""
        self._stale_view, self._stale_reads = self.as_json(), reads

    def store_comment(self, draft, user, commit_id):
        comment = {
            "id": self.repository.github.next_id(),
            "user": user,
            "path": draft["path"],
            "body": draft["body"],
            "original_commit_id": commit_id,
            "original_start_line": draft.get("start_line"),
            "original_line": draft["line"],
        }
        self.stored_comments.append(comment)
        return comment

    def announce(self, action, **payload):
        view = self.as_json()
        return self.repository.announce("pull_request", action, number=self.number, pull_request=view, **payload)

    def as_served(self):
        self._stale_reads -= 1
        return self._stale_view if self._stale_reads >= 0 else self.as_json()

    def as_json(self):
        home = self.repository.as_json()
        source = {**home, "id": -home["id"], "full_name": f"fork/{home['name']}"} if self.fork else home
        return {
            "number": self.number,
            "state": self.state,
            "updated_at": self._updated_at,
            "review_comments": len(self.stored_comments),
            "head": {"sha": self.head_sha, "ref": f"change-{self.number}", "repo": source},
            "base": {"sha": self._first_base_sha, "ref": self.base, "repo": home},
        }

    def _commit(self, parent, files):
        return self.repository.git.commit(f"refs/pull/{self.number}/head", parent, files)

    def _move_head(self, parent, files):
        with self._lock:
            before, self.head_sha, self._updated_at = self.head_sha, self._commit(parent, files), iso_time()
        return self.announce("synchronize", before=before, after=self.head_sha)

    def _placed(self, comment):
        start, line = comment["original_start_line"], comment["original_line"]
        shift = self._shift(comment["path"], comment["original_commit_id"], start or line, line)
        if shift is None:
            return {**comment, "commit_id": comment["original_commit_id"], "start_line": None, "line": None}
        return {**comment, "commit_id": self.head_sha, "start_line": start and start + shift, "line": line + shift}

    def _shift(self, path, sha, first, last):
        if sha == self.head_sha:
            return 0
        then, now = ((self.read(path, each) or "").split("\n") for each in (sha, self.head_sha))
        blocks = SequenceMatcher(None, then, now, autojunk=False).get_matching_blocks()
        return next((new - old for old, new, size in blocks if old < first and last <= old + size), None)
