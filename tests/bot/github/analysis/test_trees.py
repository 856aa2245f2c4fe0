import random

import pytest

from bot.github.analysis.protocol import FILE, AnalysisError, Entry
from bot.github.analysis.trees import Blobs, CommitTree
from bot.github.objects import READ_AHEAD_AFTER_CALLS, ObjectCache, RepositoryObjects
from checks.core.tree import MAX_FILE_BYTES, UnreadableFileError, walk
from tests.standin.wire import INSTALLATION_ID

FILES = {f"{top}/{middle}/{name}": f"{top}{middle}{name}" for top in "ab" for middle in "cd" for name in "ef"}


@pytest.fixture
def tree_at(bot):
    with bot.app.client_for(INSTALLATION_ID) as client:

        def make(repository, sha=None):
            objects = RepositoryObjects(client, repository.full_name, repository.id, ObjectCache(1 << 20))
            return CommitTree(objects, Blobs(objects), sha or repository.branches["main"])

        yield make


@pytest.mark.parametrize("limit", [100, 6, 2])
def test_a_truncated_tree_is_walked(github, tree_at, limit):
    github.limits.tree_entries = limit
    tree = tree_at(github.create_repository(files=FILES))
    assert tree.read("b/d/f") == b"bdf"
    assert list(walk(tree, "")) == sorted(FILES)
    assert not tree.entries("a/c/e")
    assert not tree.entries("nowhere/else")


def test_a_folder_that_cannot_be_listed_stops_the_analysis(github, tree_at):
    github.limits.tree_entries = 1
    with pytest.raises(AnalysisError, match="more entries"):
        tree_at(github.create_repository(files=FILES)).entries("")


def test_blobs_arrive_byte_for_byte(github, tree_at):
    github.limits.graphql_text_bytes = 20
    files = {
        "plain": b"SELECT 'caf\xc3\xa9';\r\n",
        "empty": b"",
        "cut": b"SELECT 1;\n" * 3,
        "latin-1": b"SELECT 'caf\xe9';",
        "utf-16": "SELECT 1;".encode("utf-16"),
    }
    tree = tree_at(github.create_repository(files=files))
    github.calls.clear()
    tree.prefetch([*files, "absent"])
    assert {path: tree.read(path) for path in files} == files
    assert sum("/git/blobs/" in call for call in github.calls) == 3


def test_files_that_are_asked_for_one_by_one_are_read_ahead(github, tree_at):
    files = {f"app/{package}/{number}.py": f"{package} = {number}" for package in "abc" for number in range(20)}
    tree = tree_at(github.create_repository(files=files))
    github.calls.clear()
    assert {path: tree.read(path).decode() for path in files} == files
    assert len(github.calls) == READ_AHEAD_AFTER_CALLS + 1


def test_blobs_are_read_singly_where_graphql_is_refused(github, tree_at):
    github.faults.fail("graphql", 404)
    tree = tree_at(github.create_repository(files=FILES))
    tree.prefetch(FILES)
    assert tree.read("a/c/e") == b"ace"


@pytest.mark.parametrize(("entry", "cause"), [(None, "no such file"), (Entry(FILE, "0", MAX_FILE_BYTES + 1), "limit")])
def test_what_cannot_be_read_is_not_fetched(entry, cause):
    with pytest.raises(UnreadableFileError, match=cause):
        Blobs(objects=None).read(entry)


@pytest.mark.parametrize("seed", range(5))
def test_changes_agree_with_git(github, tree_at, seed):
    chance = random.Random(seed)
    repository = github.create_repository(files=FILES)
    old = repository.branches["main"]
    paths = [*FILES, "a/c", "b", "a/c/e/g", "h/i"]  # some turn a folder into a file, or a file into a folder
    new = repository.commit({path: chance.choice([None, f"new {path}"]) for path in chance.sample(paths, 4)})
    expected = {file["filename"]: file["status"] != "removed" for file in repository.git.diff(old, new)}
    changes = tree_at(repository, new).changes_since(tree_at(repository, old))
    assert {path: bool(entry) for path, entry in changes} == expected
