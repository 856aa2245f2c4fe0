"""Table lock modes."""

from __future__ import annotations

from enum import IntEnum

from checks.core.impact import Blocks


class Lock(IntEnum):
    """Numbered as the server does, which is in rising order of strength."""

    ACCESS_SHARE = 1
    ROW_SHARE = 2
    ROW_EXCLUSIVE = 3
    SHARE_UPDATE_EXCLUSIVE = 4
    SHARE = 5
    SHARE_ROW_EXCLUSIVE = 6
    EXCLUSIVE = 7
    ACCESS_EXCLUSIVE = 8

    @property
    def blocks(self) -> Blocks:
        if self >= Lock.SHARE:
            return Blocks.EVERYTHING if self is Lock.ACCESS_EXCLUSIVE else Blocks.WRITES
        return Blocks.ROWS if self in (Lock.ROW_SHARE, Lock.ROW_EXCLUSIVE) else Blocks.NOTHING

    def __str__(self) -> str:
        return self.name.replace("_", " ")
