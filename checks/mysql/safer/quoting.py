"""Names and strings, written so that the server reads them back as they are."""

from __future__ import annotations

from checks.schema.model import Table


def quote(name: str) -> str:
    return f"`{name.replace('`', '``')}`"


def quote_table(table: Table) -> str:
    return f"{quote(table.namespace)}.{quote(table.name)}" if table.namespace else quote(table.name)


def quote_string(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace("'", "''").replace("\n", "\\n")
    return f"'{escaped}'"
