"""Guesses which files an analysis will ask for next."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from posixpath import commonpath, splitext

from bot.github.analysis.protocol import FILE, Entry, Listing


def neighbours(listings: Iterable[Listing], sha: str) -> Iterator[Entry]:
    """Files with the same extension as this blob, nearest first. A module mostly imports from its own package."""
    for listing in listings:
        for home, entries in listing.items():
            for name, entry in entries.items():
                if entry.sha == sha:
                    return _outwards(listing, home, splitext(name)[1])
    return iter(())


def _outwards(listing: Listing, home: str, extension: str) -> Iterator[Entry]:
    for folder in sorted(listing, key=lambda folder: (-len(commonpath([folder, home])), folder.count("/"))):
        for name, entry in listing[folder].items():
            if entry.mode == FILE and name.endswith(extension):
                yield entry
