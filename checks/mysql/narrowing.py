"""Which values a change of column type leaves no room for."""

from __future__ import annotations

from checks.core.text import code, counted, listing
from checks.mysql.model import MysqlColumn
from checks.mysql.types import (
    CHOICES,
    CLOCK_BYTES,
    DATES,
    INTEGER_BYTES,
    LARGE_BYTES,
    NUMBERS,
    SIZED_STRINGS,
    STRINGS,
    integer_range,
    length,
)
from checks.schema.model import ColumnType


def what_is_lost(old: MysqlColumn, new: MysqlColumn) -> str | None:
    """The values that the old type holds and the new one does not, where the two are of one family."""
    before, after = old.type, new.type
    names = {before.name, after.name}
    if names <= INTEGER_BYTES.keys():
        (old_low, old_high), (low, high) = integer_range(before), integer_range(after)
        return f"numbers above {high:,}" if high < old_high else f"numbers below {low:,}" if low > old_low else None
    if names <= NUMBERS:
        return _lost_digits(before, after)
    if names <= STRINGS:
        if _characters(new) < _characters(old):
            return f"more than {_characters(new):,} {'characters' if after.name in SIZED_STRINGS else 'bytes'}"
        is_narrower = old.encoding and new.encoding and new.encoding.width < old.encoding.certain_width
        return f"characters outside {code(new.encoding.charset)}" if new.encoding and is_narrower else None
    if names <= CHOICES:
        kept = {member.lower() for member in after.members}
        return listing(code(member) for member in before.members if member.lower() not in kept) or None
    if names <= DATES | CLOCK_BYTES.keys():
        return _lost_times(before, after)
    return "text that is not of its new type" if before.name in STRINGS and after.name != "json" else None


def _characters(column: MysqlColumn) -> int:
    return LARGE_BYTES.get(column.type.name) or length(column.type)


def _lost_digits(before: ColumnType, after: ColumnType) -> str | None:
    if after.name in INTEGER_BYTES:
        return "fractions" if before.name != "decimal" or before.args[1] else None
    if after.name != "decimal":
        return "more than about 7 digits" if after.name == "float" and before.name in ("double", "decimal") else None
    digits, scale = after.args[0] - after.args[1], after.args[1]
    if before.name == "decimal" and scale < before.args[1]:
        return f"more than {counted(scale, 'decimal place')}"
    is_shorter = before.name == "decimal" and digits < before.args[0] - before.args[1]
    return f"more than {counted(digits, 'digit')} before the point" if is_shorter else None


def _lost_times(before: ColumnType, after: ColumnType) -> str | None:
    if after.name == "date" and before.name != "date":
        return "the time of day"
    if after.name == "timestamp" and before.name != "timestamp":
        return "dates before 1970 or after 2038"
    is_coarser = before.name != "date" and length(after) < length(before)
    return f"more than {counted(length(after), 'decimal place')} of a second" if is_coarser else None
