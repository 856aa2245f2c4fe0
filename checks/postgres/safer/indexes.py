"""CONCURRENTLY, wherever the server has it."""

from __future__ import annotations

from checks.core.remedy import Isolation, Remedy, SaferStep, Technique
from checks.postgres.model import PgIndex
from checks.postgres.safer.writing import Writer
from checks.postgres.statements.indexes import Built, attached_indexes
from checks.postgres.syntax.tokens import outer_tokens


def with_concurrently(writer: Writer, *after: str, isolation: Isolation = Isolation.OUTSIDE) -> Remedy:
    """The statement with the word after the first of those keywords, or at its end."""
    sql = writer.original
    at = next((token.end for token in outer_tokens(sql) if token.text in after), len(sql))
    amended = writer.sql("{head} CONCURRENTLY{tail}", head=sql[:at], tail=sql[at:])
    return Remedy((SaferStep(amended, isolation, is_original=True),), Technique.CONCURRENTLY)


def build(writer: Writer, index: PgIndex, name: str | None = None, definition: str | None = None) -> SaferStep:
    """On a partitioned table this is instant, and covers none of the partitions yet."""
    is_parent = index.table.partitioning is not None
    template = "INDEX {name} ON ONLY {table} {rest}" if is_parent else "INDEX CONCURRENTLY {name} ON {table} {rest}"
    sql = writer.sql(
        f"CREATE {'UNIQUE ' * index.unique}{template}",
        name=writer.name(name or index.name),
        table=writer.relation(index.table),
        rest=definition or index.definition,
    )
    return SaferStep(sql, Isolation.ANY if is_parent else Isolation.OUTSIDE)


def create_index(writer: Writer, built: Built) -> Remedy:
    if not built.top.table.partitioning:
        return with_concurrently(writer, "index")
    note = (
        "The parent's index becomes valid once every partition's is attached. These are the partitions that the "
        "history shows: do the same for any that were made at run time."
    )
    made = {id(index) for index in built.copies}
    return Remedy(tuple(_by_partition(writer, built.top, made)), plan_only=True, note=note)


def _by_partition(writer: Writer, index: PgIndex, made: set[int]) -> list[SaferStep]:
    steps = [build(writer, index)]
    for child in attached_indexes(index):
        steps += _by_partition(writer, child, made) if id(child) in made else []
        template = "ALTER INDEX {parent} ATTACH PARTITION {child}"
        steps.append(SaferStep(writer.sql(template, parent=writer.relation(index), child=writer.relation(child))))
    return steps


def drop_indexes(writer: Writer) -> Remedy | None:
    step, sql = writer.step, writer.original
    if step.cascaded or any(hazard.table.partitioning for hazard in step.hazards):
        return None
    if len(step.node["objects"]) == 1 and step.node["behavior"] != "DROP_CASCADE":
        return with_concurrently(writer, "index")
    tokens = list(outer_tokens(sql))[4 if step.node.get("missing_ok") else 2 :]
    tokens = tokens[:-1] if tokens[-1].text in ("cascade", "restrict") and tokens[-2:-1] != [] else tokens
    names = "".join("\0" if token.text == "," else sql[token.start : token.end] for token in tokens).split("\0")
    template = f"DROP INDEX CONCURRENTLY {'IF EXISTS ' * step.node.get('missing_ok', False)}{{name}}"
    return Remedy(tuple(SaferStep(writer.sql(template, name=name), Isolation.OUTSIDE) for name in names))
