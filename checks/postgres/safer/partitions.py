"""A new partition whose rows, indexes and keys are checked before it joins its parent."""

from __future__ import annotations

from checks.core.remedy import Remedy, SaferStep
from checks.postgres.implication import IS_NULL, NOT_NULL, Atom, Formula, bound_formula, negated, partition_formula
from checks.postgres.safer import constraints
from checks.postgres.safer.writing import NoSaferFormError, Writer
from checks.postgres.statements.partitions import Joined


def behind_checks(writer: Writer, joined: Joined) -> Remedy:
    parent, partition, bound = joined.parent, joined.partition, joined.partition.bound or {}
    proofs = [(partition, "bound", partition_formula(parent, bound))] if joined.is_unproven else []
    if joined.default:
        proofs.append((joined.default, "excluded", negated(bound_formula(parent, bound))))
    before: list[SaferStep] = []
    after = []
    for table, label, formula in proofs:
        name = writer.unused_name(table, (), label)
        before += writer.add_then_validate(table, name, writer.sql("CHECK ({test})", test=_as_sql(writer, formula)))
        after.append(writer.drop_constraint(table, name))
    for index in joined.indexes:
        before += constraints.prebuild(writer, index)
    for table, key in joined.keys:
        if not table.partitioning:
            added, validation = writer.add_then_validate(table, key.name, constraints.definition(writer, key))
            before += [added, validation] if key.valid else [added]
    return Remedy((*before, SaferStep(writer.original, is_original=True), *after))


def _as_sql(writer: Writer, formula: Formula, *, inside_or: bool | None = None) -> str:
    if isinstance(formula, Atom):
        if not isinstance(formula.key, str) or not (formula.text or formula.test in (IS_NULL, NOT_NULL)):
            raise NoSaferFormError
        return writer.sql(
            f"{{key}} {formula.test.upper()} {{value}}", key=writer.name(formula.key), value=formula.text
        ).rstrip()
    parts = [part for part in formula.parts if isinstance(part, Atom) or part.parts or part.is_or != formula.is_or]
    if not parts:
        return writer.sql("FALSE" if formula.is_or else "TRUE")
    if len(parts) == 1:
        return _as_sql(writer, parts[0], inside_or=inside_or)
    texts = [_as_sql(writer, part, inside_or=formula.is_or) for part in parts]
    atoms = [part for part in parts if isinstance(part, Atom)]
    if len(atoms) == len(parts) and {atom[:2] for atom in atoms} == {(atoms[0].key, "=" if formula.is_or else "<>")}:
        values = ", ".join(atom.text for atom in atoms)
        return writer.sql(
            f"{{key}} {'IN' if formula.is_or else 'NOT IN'} ({{values}})", key=writer.name(atoms[0].key), values=values
        )
    text = writer.sql(" OR " if formula.is_or else " AND ").join(texts)
    return text if inside_or in (None, formula.is_or) else f"({text})"
