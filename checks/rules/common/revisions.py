"""Faults in Alembic's revision graph. The Alembic source reports them."""

from __future__ import annotations

from checks.core.report import Category, Severity
from checks.rules.definition import Example, Rule


def _script(name: str, revision: str, parent: str | None) -> dict[str, str]:
    header = f"revision = {revision!r}\ndown_revision = {parent!r}"
    return {f"alembic/versions/{name}.py": f"{header}\n\n\ndef upgrade():\n    pass\n"}


_HISTORY = _script("a1_orders", "a1", None) | _script("b2_notes", "b2", "a1")
_GOOD = _script("c3_tags", "c3", "b2")

MULTIPLE_HEADS = Rule(
    "multiple-heads",
    Category.FAILURE,
    Severity.ERROR,
    summary="The change leaves an Alembic history with several heads.",
    why="`alembic upgrade head` refuses to choose between them. It happens when two branches each add a revision "
    "to the same parent, so each passes alone. A branch with its own `branch_labels` is taken to be deliberate.",
    example=Example(history=_HISTORY, bad=_script("c3_tags", "c3", "a1"), good=_GOOD),
)

MISSING_PARENT = Rule(
    "missing-parent",
    Category.FAILURE,
    Severity.ERROR,
    summary="An Alembic revision follows one that does not exist.",
    why="Alembic cannot build the revision graph, so every command stops, and not only this upgrade.",
    example=Example(history=_HISTORY, bad=_script("c3_tags", "c3", "b9"), good=_GOOD),
)

DUPLICATE_REVISION = Rule(
    "duplicate-revision",
    Category.FAILURE,
    Severity.ERROR,
    summary="Two Alembic scripts have the same revision id.",
    why="A database records only the id, so one of the two scripts never runs. It comes from copying a script.",
    example=Example(history=_HISTORY, bad=_script("c3_tags", "b2", "a1"), good=_GOOD),
)

REVISION_CYCLE = Rule(
    "revision-cycle",
    Category.FAILURE,
    Severity.ERROR,
    summary="An Alembic revision is its own ancestor.",
    why="There is no order to run the revisions in, so Alembic stops before the first.",
    example=Example(history=_HISTORY, bad=_script("c3_tags", "c3", "c3"), good=_GOOD),
)
