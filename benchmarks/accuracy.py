"""Scores the product and Squawk on the labelled cases."""

import json
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks.inputs import peer
from tests.cases.score import judge
from tests.support.processes import COMMAND, ROOT
from tests.support.reviewing import labelled_cases

# Squawk's rules about blocking work and about failure. Its rules on style, time-outs and data loss do not count.
SQUAWK_RULES = {
    "adding-field-with-default",
    "adding-foreign-key-constraint",
    "adding-not-nullable-field",
    "adding-required-field",
    "adding-serial-primary-key-field",
    "ban-alter-domain-with-add-constraint",
    "ban-concurrent-index-creation-in-transaction",
    "ban-duplicate-column-assignments",
    "changing-column-type",
    "constraint-missing-not-valid",
    "disallowed-unique-constraint",
    "prefer-repack",
    "require-concurrent-index-creation",
    "require-concurrent-reindex",
    "syntax-error",
}
UNSAFE = ("blocks", "fails")


def squawk_verdicts():
    """It has no notion of blocking against failing, so flagging an unsafe case either way counts as right."""
    runs = defaultdict(dict)
    with tempfile.TemporaryDirectory() as root:
        for number, case in enumerate(labelled_cases("postgres")):
            Path(root, f"{number}.sql").write_text(case["migration"] + "\n", encoding="utf-8")
            for version, expected in case["verdict"].items():
                runs[version, case["transaction"]][f"{number}.sql"] = expected
        for (version, wrapped), files in runs.items():
            flags = [f"--pg-version={version}.0", "--reporter=json", *["--assume-in-transaction"] * wrapped]
            done = subprocess.run([peer("squawk"), *flags, *files], cwd=root, capture_output=True, text=True)
            flagged = {each["file"] for each in json.loads(done.stdout) if each["rule_name"] in SQUAWK_RULES}
            for file, expected in files.items():
                yield expected, (expected if expected in UNSAFE else "blocks") if file in flagged else "online"


def score(label, verdicts):
    verdicts = list(verdicts)
    right = sum(got == expected or (expected == "parses" and got in ("online", "blocks")) for expected, got in verdicts)
    passed = [got == "online" for expected, got in verdicts if expected in UNSAFE]
    alarms = [got in UNSAFE for expected, got in verdicts if expected == "online"]
    shares = (f"{sum(each):,} of {len(each):,}" for each in (passed, alarms))
    return label, f"{right:,} of {len(verdicts):,} ({right / len(verdicts):.1%})", *shares


def rows():
    yield "Cases, on each server version", "Right", "Unsafe passed", "Harmless flagged"
    for name in ("postgres", "alembic", "mariadb", "mysql"):
        yield score(name, (row[2:] for row in judge(COMMAND, ROOT / f"tests/cases/{name}.jsonl", None)))
    yield score("postgres, by Squawk", squawk_verdicts())
