"""Keeps results that depend on content alone, since the App replays the same history for every push."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Generic, TypeVar

Result = TypeVar("Result")


class Memo(Generic[Result]):
    """Starts afresh when the sizes of its entries would add up to more than the capacity."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._size = capacity, 0
        self._results: dict[Hashable, Result] = {}

    def get(self, key: Hashable) -> Result | None:
        return self._results.get(key)

    def keep(self, key: Hashable, result: Result, size: int) -> None:
        if size > self._capacity:
            return
        if self._size + size > self._capacity:
            self._results, self._size = {}, 0
        self._results[key] = result
        self._size += size
