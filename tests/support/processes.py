"""What the tests need to run other programs."""

import os
import socket
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NODE_MODULES = ROOT / "tests" / "node_modules"
NOT_PACKAGED = "is not packaged for this processor"  # the one reason to skip that CI allows
COMMAND = str(Path(sys.executable).with_name("migration-review"))


def need(found, what):
    """Skip when a tool is absent. CI sets NO_SKIPS, which turns any skip into a failure."""
    if not found:
        pytest.skip(f"needs {what}")
    return found


def is_root():
    return hasattr(os, "geteuid") and os.geteuid() == 0


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.05)
    return result
