"""Writing to a terminal."""

from __future__ import annotations

import os
import re
import sys
from functools import cache
from typing import Any

# Control characters and the marks that reorder text: a migration must not be able to redraw the screen.
_UNPRINTABLE = "[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]"


def printable(line: str) -> str:
    return line if line.isprintable() else re.sub(_UNPRINTABLE, lambda found: ascii(found[0])[1:-1], line)


def paint(text: str, colour: Any = None, *, bold: bool = False) -> str:
    if not _may_have_colour():
        return text
    from termcolor import colored

    return colored(text, colour, attrs=["bold"] if bold else None)


@cache
def _may_have_colour() -> bool:
    """termcolor has the last word; this spares its import when the output is piped."""
    return sys.stdout.isatty() or bool(os.environ.get("FORCE_COLOR"))
