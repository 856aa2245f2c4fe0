"""`make bench`: measures the product beside its peers in one run, and prints Markdown tables."""

import argparse
import compileall
import os
import platform

from benchmarks import accuracy, faults, histories, service, speed
from tests.support.processes import ROOT

PARTS = {
    "speed": speed.rows,
    "service": service.rows,
    "accuracy": accuracy.rows,
    "histories": histories.rows,
    "faults": faults.rows,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    chosen = parser.parse_args().only or PARTS
    for package in ("bot", "checks"):
        compileall.compile_dir(ROOT / package, quiet=1)  # as an install does
    print(f"{os.cpu_count()} {platform.machine()} cores, Python {platform.python_version()}")
    for name in chosen:
        print()
        for number, row in enumerate(PARTS[name]()):
            print("|", " | ".join(row), "|", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
