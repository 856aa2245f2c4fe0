"""The plain names that an engine gets in place of placeholders."""

from __future__ import annotations

import re
from collections.abc import Mapping

_PREFIX = "__ph_"
_LONGEST_SLUG = 24
STAND_IN = rf"{_PREFIX}\w{{0,{_LONGEST_SLUG}}}?__"


def stand_in(name: str) -> str:
    slug = "_".join(re.findall("[a-z0-9]+", name.lower()))[-_LONGEST_SLUG:]
    return f"{_PREFIX}{slug.lstrip('_')}__"


def spell_out(text: str, spellings: Mapping[str, str]) -> str:
    """Put each placeholder back. A spelling may be for a stand-in with its quotes, as psql's `:'name'` is."""
    if not spellings or _PREFIX not in text:
        return text
    quoted = rf"(['\"]?)({STAND_IN})\1"
    return re.sub(quoted, lambda it: spellings.get(it[0]) or it[1] + spellings.get(it[2], it[2]) + it[1], text)
