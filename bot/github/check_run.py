"""Posts the check.

A run is created already completed, in one call. So none is left in progress when a process dies, and a repeated job
only adds a newer run of the same name, which is the one that GitHub shows and requires.
"""

from __future__ import annotations

from collections.abc import Sequence

import structlog

from bot.github.client import Client
from bot.github.errors import PermanentError
from bot.github.events import CHECK_NAME, RERUN_ACTION, Job
from bot.markdown.escaping import printable, shortened
from bot.markdown.notes import Note
from bot.markdown.report import render_details, render_gave_up, render_summary, render_title
from checks.core.report import Finding, Report, Severity

ANNOTATIONS_PER_CALL = 50
MAX_ANNOTATIONS = 200

_LEVELS = {Severity.ERROR: "failure", Severity.WARNING: "warning", Severity.NOTICE: "notice"}
_RERUN = {"label": "Review again", "description": "Against the base branch as it is now", "identifier": RERUN_ACTION}

_log = structlog.get_logger(__name__)


def post_verdict(client: Client, job: Job, report: Report, uncommented: Sequence[Note]) -> None:
    """The findings that have no comment in the diff are given in full, and as annotations."""
    conclusion = "failure" if report.blocks_merge else "success"
    output = {"title": render_title(report), "summary": render_summary(report)}
    if uncommented:
        output["text"] = render_details(uncommented)
    findings = [finding for note in uncommented for finding in note.findings][:MAX_ANNOTATIONS]
    first, *others = [
        {**output, "annotations": [_annotation(each) for each in findings[start : start + ANNOTATIONS_PER_CALL]]}
        for start in range(0, len(findings) or 1, ANNOTATIONS_PER_CALL)
    ]
    try:
        run_id = _create(client, job, conclusion, first)
        for each in others:
            client.send("PATCH", f"/repos/{job.repository}/check-runs/{run_id}", {"output": each})
    except PermanentError as error:
        if error.status != 422 or not findings:
            raise
        _log.warning("annotations refused", cause=error.cause)
        _create(client, job, conclusion, output)


def post_gave_up(client: Client, job: Job, cause: str) -> None:
    """Never `neutral`, which satisfies a required check."""
    _create(client, job, "failure", {"title": "The review did not finish", "summary": render_gave_up(cause)})


def _create(client: Client, job: Job, conclusion: str, output: object) -> int:
    run = {
        "name": CHECK_NAME,
        "head_sha": job.head_sha,
        "external_id": job.external_id,
        "status": "completed",
        "conclusion": conclusion,
        "output": output,
        "actions": [_RERUN],
    }
    return int(client.send("POST", f"/repos/{job.repository}/check-runs", run)["id"])


def _annotation(finding: Finding) -> dict[str, object]:
    return {
        "path": finding.path,
        "start_line": finding.line,
        "end_line": finding.end_line,
        "annotation_level": _LEVELS[finding.severity],
        "title": shortened(finding.rule, 255),
        "message": printable(shortened(finding.message, 4000)),
    }
