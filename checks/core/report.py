"""The result of a review."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from checks.core.impact import Blocks, Work
from checks.core.target import Target
from checks.core.text import SourceText


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"
    NOTICE = "notice"

    @property
    def rank(self) -> int:
        """0 for the gravest."""
        return ("error", "warning", "notice").index(self)


class Category(StrEnum):
    BLOCKING = "blocking"
    FAILURE = "failure"
    GUARD = "guard"
    DATA_LOSS = "data-loss"
    COMPATIBILITY = "compatibility"
    UNREAD = "unread"
    CONVENTION = "convention"


class Coverage(StrEnum):
    FULL = "full"
    PARTIAL = "partial"
    NONE = "none"


class Fix(NamedTuple):
    """Replaces whole lines. Each fix is right on its own; two may overlap, and findings may share one."""

    line: int
    end_line: int
    replacement: str  # lines joined by "\n", with none at the end


class Finding(NamedTuple):
    rule: str
    category: Category
    severity: Severity
    path: str
    line: int
    end_line: int
    headline: str  # one sentence; both texts are plain but for code spans
    detail: str
    fix: Fix | None = None
    plan: str | None = None  # complete code, with its explanation in comments
    plan_language: str = "sql"  # sql, python or sh
    subject: str = ""  # the statement with its white space folded: the same when lines move
    blocks_merge: bool = False
    can_be_ignored: bool = True

    @property
    def message(self) -> str:
        return f"{self.headline} {self.detail}".rstrip()


class Accepted(NamedTuple):
    finding: Finding
    reason: str


class StatementImpact(NamedTuple):
    """What one statement does to one table."""

    line: int
    sql: str
    table: str
    table_is_new: bool
    lock: str
    work: Work
    blocks: Blocks


class FileReport(NamedTuple):
    path: str
    target: Target
    runner: str
    coverage: Coverage
    source: SourceText | None  # None when the file could not be read
    impacts: tuple[StatementImpact, ...] = ()
    assumptions: tuple[str, ...] = ()
    is_judged: bool = True  # False for a format or server that is not reviewed, where `target` means nothing


@dataclass(slots=True)
class Report:
    files: list[FileReport] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)  # in file order, then by line
    accepted: list[Accepted] = field(default_factory=list)

    @property
    def blocks_merge(self) -> bool:
        return any(finding.blocks_merge for finding in self.findings)

    def count(self, severity: Severity) -> int:
        return sum(finding.severity is severity for finding in self.findings)
