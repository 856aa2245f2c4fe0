"""The hidden first line by which we know our own comments again."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

_MARKER = re.compile(r"<!-- migration-review( fixed)?((?: [0-9a-f]{16})+) -->")


class Marker(NamedTuple):
    fingerprints: Sequence[str] = ()
    is_fixed: bool = False

    def __str__(self) -> str:
        return f"<!-- migration-review{' fixed' * self.is_fixed} {' '.join(self.fingerprints)} -->"


def read_marker(body: str) -> Marker:
    """Only at the very start: quoted SQL further down can hold anything."""
    match = _MARKER.match(body)
    return Marker(match[2].split(), bool(match[1])) if match else Marker()
