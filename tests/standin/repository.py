"""A repository, and what people do to it."""

from functools import cache

from tests.standin.git import Git
from tests.standin.pull_request import PullRequest


class Repository:
    def __init__(self, github, full_name, folder):
        self.github, self.full_name = github, full_name
        self.id = github.next_id()
        self.former_names = []
        self.git = Git(folder)
        self.branches = {}
        self.pulls = []
        self.check_runs = []
        self.merge_base = cache(self.git.merge_base)
        self._diff = cache(self.git.diff)

    def commit(self, files, branch="main"):
        with self.github.lock:
            self.branches[branch] = self.git.commit(f"refs/heads/{branch}", self.branches.get(branch), files)
            return self.branches[branch]

    def branch(self, name, start="main"):
        self.branches[name] = self.branches[start]

    def rename(self, full_name):
        self.former_names.append(self.full_name)
        self.full_name = full_name

    def open_pull(self, files, base="main", fork=False):
        with self.github.lock:
            pull = PullRequest(self, len(self.pulls) + 1, base, fork, files)
            self.pulls.append(pull)
        pull.announce("opened")
        return pull

    def check_on(self, sha):
        return next((run for run in reversed(self.check_runs) if run["head_sha"] == sha), None)

    def rerun(self, sha, suite=False):
        """Press "Re-run" on the check, or "Re-run all checks" on its suite."""
        pulls = [pull.as_json() for pull in self.pulls if pull.head_sha == sha and not pull.fork]
        event, subject = ("check_suite", {"head_sha": sha}) if suite else ("check_run", self.check_on(sha))
        return self.announce(event, "rerequested", **{event: {**subject, "pull_requests": pulls}})

    def announce(self, event, action, **payload):
        return self.github.webhooks.send(event, {"action": action, "repository": self.as_json(), **payload})

    def changed_files(self, base_sha, head_sha):
        """The three-dot diff. A long one has no patch."""
        limit = self.github.limits.patch_lines
        return [
            {key: value for key, value in file.items() if key != "patch" or value.count("\n") <= limit}
            for file in self._diff(self.merge_base(base_sha, head_sha), head_sha)
        ]

    def as_json(self):
        owner, name = self.full_name.split("/")
        return {"id": self.id, "name": name, "full_name": self.full_name, "owner": {"login": owner}}
