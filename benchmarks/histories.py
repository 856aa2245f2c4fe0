"""How much of each real history is read, with no flags and no config."""

import json
import subprocess
from collections import Counter

from benchmarks.inputs import HISTORIES, history
from tests.support.processes import COMMAND


def rows():
    yield "History", "Detected", "Migrations", "Fully read", "`blocking` errors", "`failure` errors"
    for name in HISTORIES:
        done = subprocess.run([COMMAND, "check", "--format=json", "."], cwd=history(name), capture_output=True)
        report = json.loads(done.stdout)
        [((runner, dialect), _)] = Counter((file["runner"], file["dialect"]) for file in report["files"]).most_common(1)
        files = [file for file in report["files"] if (file["runner"], file["dialect"]) == (runner, dialect)]
        read = sum(file["coverage"] == "full" for file in files) / len(files)
        errors = Counter(each["category"] for each in report["findings"] if each["severity"] == "error")
        yield (
            name,
            f"{runner}, {dialect}",
            str(len(files)),
            f"{read:.1%}",
            str(errors["blocking"]),
            str(errors["failure"]),
        )
