"""Safer SQL, as an engine proposes it. The file's source turns it into a fix in place, or into a plan."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple


class Isolation(Enum):
    ANY = auto()  # runs in whatever transaction is open
    FRESH = auto()  # everything before it must be committed first, as for VALIDATE CONSTRAINT
    OUTSIDE = auto()  # cannot run in a transaction: CONCURRENTLY, or a backfill that commits each batch


class Technique(Enum):
    """Lets a source that is not SQL write the remedy in its own idiom."""

    OTHER = auto()
    PREPEND = auto()  # the steps go in front of the statement, which stays as it is
    CONCURRENTLY = auto()
    NOT_VALID = auto()
    CHECK_THEN_NOT_NULL = auto()
    USING_INDEX = auto()
    SPLIT_DEFAULT = auto()
    ONLINE_CLAUSE = auto()


class SaferStep(NamedTuple):
    sql: str  # one statement, without a terminator
    isolation: Isolation = Isolation.ANY
    comment: str = ""  # one line, printed above it
    is_original: bool = False  # the author's statement, amended; the other steps are added around it


class Edit(NamedTuple):
    """Replaces `statement.sql[start:end]`."""

    start: int
    end: int
    text: str


class Remedy(NamedTuple):
    """Give one of `steps`, `edits` and `command`."""

    steps: tuple[SaferStep, ...] = ()  # together they replace the whole statement
    technique: Technique = Technique.OTHER
    edits: tuple[Edit, ...] = ()  # small changes; those of several findings on one statement are merged
    command: str = ""  # shell text to run instead of the statement; always a plan
    plan_only: bool = False  # needs a deploy or a decision, or does not end in the same schema
    note: str = ""  # shown with a plan: what differs, and what it costs


def apply_edits(sql: str, edits: Iterable[Edit]) -> str:
    """Apply the edits, leaving out any that overlaps an earlier one."""
    pieces, done = [], 0
    for edit in sorted(dict.fromkeys(edits), key=lambda edit: (edit.start, edit.end)):
        if edit.start >= done:
            pieces += [sql[done : edit.start], edit.text]
            done = edit.end
    return "".join(pieces) + sql[done:]
