"""The local git repository."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Collection, Iterable
from pathlib import Path

from bot.cli.errors import CommandError
from checks.core.tree import MAX_FILE_BYTES, UnreadableFileError, index_folders, refuse_if_too_large

_USUAL_DEFAULT_BRANCHES = ("origin/HEAD", "origin/main", "origin/master", "main", "master", "trunk")
_ODD_MODES = {"120000": "it is a link", "160000": "it is a submodule"}


class Repository:
    def __init__(self, folder: Path) -> None:
        self.root = folder
        top = self.ask("rev-parse", "--show-toplevel")
        if top is None:
            raise CommandError("this is not a git repository: name the files or folders to check")
        self.root = Path(top).resolve()

    def run(self, *arguments: str, given: bytes = b"") -> bytes:
        done = self._call(arguments, given)
        if done.returncode:
            raise CommandError(f"git {arguments[0]} failed: {os.fsdecode(done.stderr).strip()}")
        return done.stdout

    def ask(self, *arguments: str) -> str | None:
        """The answer, or None when git has none."""
        done = self._call(arguments, b"")
        return None if done.returncode else os.fsdecode(done.stdout).removesuffix("\n")

    def fields(self, *arguments: str) -> list[str]:
        """The output of a command that was given -z."""
        return os.fsdecode(self.run(*arguments)).split("\0")[:-1]

    def _call(self, arguments: Iterable[str], given: bytes) -> subprocess.CompletedProcess[bytes]:
        try:
            return subprocess.run(["git", *arguments], cwd=self.root, input=given, capture_output=True, check=False)
        except FileNotFoundError as error:
            raise CommandError("git is not installed: name the files or folders to check") from error

    def commit(self, name: str) -> str | None:
        return self.ask("rev-parse", "--verify", "--quiet", "--end-of-options", f"{name}^{{commit}}")

    def default_branch(self) -> str:
        branches = (self.ask("for-each-ref", "--format=%(refname:short)", "refs/heads") or "").splitlines()
        candidates = (*_USUAL_DEFAULT_BRANCHES, *(branches if len(branches) == 1 else ()))
        if found := next((name for name in candidates if self.commit(name)), None):
            return found
        raise CommandError("cannot tell the default branch: give it with --base")


class CommitTree:
    def __init__(self, repository: Repository, commit: str) -> None:
        self._repository = repository
        self._contents: dict[str, bytes] = {}
        self._entries: dict[str, tuple[str, str, int]] = {}
        for row in repository.fields("ls-tree", "-r", "-l", "-z", commit):
            facts, path = row.split("\t", 1)
            mode, _, blob, size = facts.split()
            self._entries[path] = mode, blob, int(size) if size.isdigit() else 0
        self._folders = index_folders(self._entries)

    def entries(self, folder: str) -> Collection[str]:
        return self._folders.get(folder, ())

    def read(self, path: str) -> bytes:
        if path not in self._entries:
            raise UnreadableFileError("there is no such file")
        mode, blob, size = self._entries[path]
        if mode in _ODD_MODES:
            raise UnreadableFileError(_ODD_MODES[mode])
        refuse_if_too_large(size)
        self.prefetch([path])
        return self._contents[blob]

    def prefetch(self, paths: Iterable[str]) -> None:
        entries = (self._entries[path] for path in paths if path in self._entries)
        wanted = {
            blob: size
            for mode, blob, size in entries
            if mode not in _ODD_MODES and size <= MAX_FILE_BYTES and blob not in self._contents
        }
        if not wanted:
            return
        output = self._repository.run("cat-file", "--batch", given="\n".join([*wanted, ""]).encode())
        end = -1
        for blob, size in wanted.items():
            start = output.index(b"\n", end + 1) + 1
            end = start + size
            self._contents[blob] = output[start:end]
