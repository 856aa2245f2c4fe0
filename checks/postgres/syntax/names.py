"""Names as the server writes and chooses them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from itertools import count

from pglast.keywords import COL_NAME_KEYWORDS, RESERVED_KEYWORDS, TYPE_FUNC_NAME_KEYWORDS

from checks.postgres.syntax.nodes import Name, name_of
from checks.postgres.syntax.tokens import MAX_NAME_BYTES, scan

_PLAIN = re.compile(r"[a-z_][a-z0-9_]*")


def quote(name: str) -> str:
    is_keyword = name in RESERVED_KEYWORDS or name in TYPE_FUNC_NAME_KEYWORDS or name in COL_NAME_KEYWORDS
    return name if _PLAIN.fullmatch(name) and not is_keyword else '"' + name.replace('"', '""') + '"'


def quote_string(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def name_in_string(text: str) -> Name:
    """As `regclass` reads it."""
    return name_of(tuple(clip(token.name) for token in scan(text) if token.name) or (text,))


def clip(name: str, size: int = MAX_NAME_BYTES) -> str:
    return name.encode()[:size].decode(errors="ignore")


def choose_name(table: str, columns: Iterable[str], label: str, is_taken: Callable[[str], object]) -> str:
    """`orders_total_idx`, shortened and numbered as the server does it."""
    middle = clip("_".join(columns))
    candidates = (_join(table, middle, f"{label}{number or ''}") for number in count())
    return next(name for name in candidates if not is_taken(name))


def _join(first: str, second: str, label: str) -> str:
    room = MAX_NAME_BYTES - len(label) - 1 - bool(second)
    sizes = [len(first.encode()), len(second.encode())]
    while sum(sizes) > room:
        sizes[sizes[0] <= sizes[1]] -= 1
    return "_".join(filter(None, (clip(first, sizes[0]), clip(second, sizes[1]), label)))


def distinct_names(names: Iterable[str]) -> list[str]:
    chosen: list[str] = []
    for name in names:
        chosen.append(next(each for number in count() if (each := f"{name}{number or ''}") not in chosen))
    return chosen
