"""The cases under measured/, each labelled by a real MariaDB.

A file holds its history, a line of `=`, and then one migration a line. Each starts with the verdict and the cheapest
algorithm for its last statement. To add cases, write them with `? ?` in front and run:

python -m tests.checks.mysql.measured_cases [FILE...]
"""

import sys
from pathlib import Path
from typing import NamedTuple

from tests.checks.mysql.oracle import open_oracle, statements
from tests.support.servers import start_mariadb

FILES = sorted(Path(__file__).with_name("measured").glob("*.txt"))
DIVIDER = "\n====\n"


class MeasuredCase(NamedTuple):
    verdict: str
    algorithm: str
    migration: str


def read(path):
    history, lines = path.read_text(encoding="utf-8").split(DIVIDER)
    return history, [MeasuredCase(*line.split(maxsplit=2)) for line in lines.splitlines()]


def setup_for(history, migration):
    """The statements of each paragraph of the history that has a table which the migration names."""
    blocks = history.split("\n\n")
    needed = [block for block in blocks if any(f" {name}" in migration.replace("`", "") for name in _tables(block))]
    return [sql for block in needed for sql in statements(block)]


def measure(oracle, history, migration):
    return oracle.measure(setup_for(history, migration), statements(migration))


def _tables(block):
    return [sql.split()[2] for sql in statements(block) if sql.startswith("CREATE TABLE")]


def relabel(oracle, path):
    history, cases = read(path)
    labels = [measure(oracle, history, case.migration) for case in cases]
    lines = [f"{each.verdict:7}{each.algorithm:8}{case.migration}\n" for each, case in zip(labels, cases, strict=True)]
    path.write_text(history + DIVIDER + "".join(lines), encoding="utf-8")


if __name__ == "__main__":
    with start_mariadb() as server, open_oracle(server) as oracle:
        for path in map(Path, sys.argv[1:] or FILES):
            relabel(oracle, path)
