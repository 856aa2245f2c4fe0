"""What every kind of migration file gives the review."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple, Protocol

from checks.config.settings import Settings
from checks.core.impact import Step
from checks.core.remedy import Remedy
from checks.core.report import Fix
from checks.core.target import Target
from checks.core.text import SourceText
from checks.core.tree import Tree
from checks.rules.definition import Problem, Rule
from checks.sources.replay import Replay


class Comment(NamedTuple):
    line: int
    end_line: int
    text: str  # without its markers


class Request(NamedTuple):
    """Asks for a remedy of `steps` to be written into the file. Requests come gravest first."""

    step: Step
    remedy: Remedy
    is_error: bool


class Advice(NamedTuple):
    """A fix where the remedy can run in place under this file's runner; a plan otherwise."""

    fix: Fix | None = None
    plan: str | None = None
    language: str = "sql"


class Migration(Protocol):
    @property
    def path(self) -> str: ...

    @property
    def source(self) -> SourceText | None:
        """None when the file cannot be read; `play` then reports why."""

    def play(self, replay: Replay) -> None:
        """Send the forward statements, with the runner's connecting, BEGIN and COMMIT."""

    def comments(self, replay: Replay) -> Iterable[Comment]: ...

    def advise(self, requests: Sequence[Request], replay: Replay) -> Sequence[Advice]:
        """One piece of advice for each request. Called once, after `play`."""


class Fault(NamedTuple):
    """Something wrong with the history rather than with a statement. The path may be of a removed file."""

    rule: Rule
    path: str
    line: int
    problem: Problem


class History(NamedTuple):
    """The migrations of one database, in the order that they run. A baseline comes first."""

    folder: str
    runner: str
    target: Target
    settings: Settings
    migrations: Sequence[Migration]
    faults: Sequence[Fault] = ()


class Change(NamedTuple):
    """What is under review."""

    tree: Tree
    paths: Collection[str]  # added or modified files
    named: bool = False  # the user named each file, so it is a migration wherever it lies
    separately: bool = False  # each migration is its own change, as when a folder is checked
    base: Tree | None = None  # the branch that it will merge into, as it is now
    removed: Collection[str] = ()  # including the old path of a renamed file
    merge_base: Tree | None = None  # where it left that branch; None when that is not known
    folders: Collection[str] = ()  # those that the user named, which hold migrations whatever they are called


Progress = Callable[[int, int], None]  # files done, files in all
