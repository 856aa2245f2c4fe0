"""The reasons for which the server rejects a column."""

from __future__ import annotations

from collections.abc import Iterator

from checks.core.impact import Rejection
from checks.core.text import code, word_set
from checks.mysql import types
from checks.mysql.charsets import encoding_error
from checks.mysql.ddl.defaults import default_error
from checks.mysql.ddl.draft import Draft
from checks.mysql.model import Expression, MysqlColumn

_VARYING_FUNCTIONS = word_set(
    """NOW CURRENT_TIMESTAMP CURRENT_DATE CURRENT_TIME CURDATE CURTIME LOCALTIME LOCALTIMESTAMP UTC_DATE UTC_TIME
    UTC_TIMESTAMP SYSDATE USER CURRENT_USER DATABASE CONNECTION_ID @ RAND UUID UUID_SHORT SYS_GUID RANDOM_BYTES"""
)
_LARGEST = {"char": 255, "binary": 255, "bit": 64, "decimal": 65, **dict.fromkeys(types.CLOCK_BYTES, 6)}
_LARGEST |= dict.fromkeys(types.INTEGER_BYTES, 255)
_MAX_COMMENT = 1024
_MAX_SET_MEMBERS = 64


def check_columns(draft: Draft) -> None:
    columns = draft.after.columns
    for key in (*draft.added, *draft.changed):
        if column := columns.get(key):
            for reason in _column_errors(draft, column):
                draft.reject(f"Column {code(column.name)} {reason}.")
            _check_generation(draft, key, column)
    for name in (name for index in draft.new_indexes for name in index.columns if name):
        if (column := draft.after.column(name)) and column.formula:
            _check_expression(draft, column.formula, f"The indexed column {code(name)}", is_kept=True)
    primary = draft.after.indexes.get("primary")
    for definition in draft.definitions.values():
        column = definition.column
        if definition.says_null and primary and column.name in primary.columns and not draft.server.is_mariadb:
            draft.conflict(f"Column {code(column.name)} is part of the primary key, so it cannot be `NULL`.")
    if not columns and draft.is_complete:
        draft.reject("A table must have at least one column.")
    if draft.dropped or draft.renamed:
        _check_dependents(draft)
    for constraint in draft.new_constraints:
        if constraint.condition:
            _check_expression(draft, constraint.condition, f"Check {code(constraint.name)}", is_kept=True)
    if draft.before.has_rows:
        for column in draft.added.values():
            _check_existing_rows(draft, column)


def _column_errors(draft: Draft, column: MysqlColumn) -> Iterator[str]:
    """Each completes "Column x ..."."""
    kind, server = column.type, draft.server
    spelled = code(types.spell(kind))
    if kind.args and kind.args[0] > (largest := _LARGEST.get(kind.name, kind.args[0])):
        yield f"cannot be {spelled}: the largest size is {largest}"
    if len(kind.args) == 2 and kind.args[1] > min(kind.args[0], 38 if server.is_mariadb else 30):
        yield f"cannot be {spelled}: it has too many digits after the point"
    if kind.name in types.VARYING_STRINGS and types.value_bytes(column, certain=True) > types.MAX_VARCHAR_BYTES:
        largest = types.MAX_VARCHAR_BYTES // types.character_bytes(column, certain=True)
        yield f"cannot be {spelled}: the largest size is {largest:,}. Use `TEXT` or `BLOB`"
    if kind.members:
        yield from _member_errors(draft, column)
    if (
        column.encoding
        and column.encoding != draft.after.encoding
        and (error := encoding_error(column.encoding, server))
    ):
        yield f"cannot have {code(column.encoding.collation)}: {error}"
    if column.auto_increment and kind.name not in types.INTEGER_BYTES:
        is_allowed = kind.name in ("float", "double") and not server.reaches((8, 4), None)
        yield from () if is_allowed else [f"cannot be `AUTO_INCREMENT`, because it is {spelled}"]
    if column.on_update and kind.name not in ("timestamp", "datetime"):
        yield f"cannot have `ON UPDATE`, because it is {spelled}"
    if column.invisible and server.is_mariadb and not (column.nullable or column.default or column.auto_increment):
        yield "is `INVISIBLE` and `NOT NULL`, so it needs a default"
    if len(column.comment or "") > _MAX_COMMENT and draft.session.is_strict:
        yield f"has a comment of more than {_MAX_COMMENT:,} characters"
    yield from _default_errors(draft, column)


def _default_errors(draft: Draft, column: MysqlColumn) -> Iterator[str]:
    old = draft.old_column(column.name.lower())
    if old and (old.default_value, old.type, old.nullable) == (column.default_value, column.type, column.nullable):
        return
    if column.default and (column.auto_increment or column.formula):
        if draft.is_redefined(column.name) or not draft.server.is_mariadb:
            yield "gets its value from the server, so it can have no default"
    elif error := default_error(column, draft.session):
        yield error


def _member_errors(draft: Draft, column: MysqlColumn) -> Iterator[str]:
    members = column.type.members
    ignores_case = bool(column.encoding and column.encoding.collation.endswith("_ci"))
    if (
        len({member.lower() if ignores_case else member for member in members}) < len(members)
        and draft.session.is_strict
    ):
        yield "lists one value twice"
    if column.type.name == "set" and len(members) > _MAX_SET_MEMBERS:
        yield f"has more than the {_MAX_SET_MEMBERS} members that a `SET` can hold"
    if column.type.name == "set" and any("," in member for member in members):
        yield "is a `SET`, so no member can hold a comma"


def _check_generation(draft: Draft, key: str, column: MysqlColumn) -> None:
    subject, old = f"Column {code(column.name)}", draft.old_column(key)
    if old and old.virtual != column.virtual:
        draft.conflict(f"{subject} cannot change to or from `VIRTUAL`. Drop it and add it again.")
    if column.check:
        _check_expression(draft, column.check, f"The check on {code(column.name)}", is_kept=True)
    if column.default_value and column.default_value.expression:
        _check_names(draft, column.default_value.expression, f"The default of {code(column.name)}")
        _check_no_counter(draft, column.default_value.expression, f"The default of {code(column.name)}")
    if not column.formula:
        return
    is_kept = not (draft.server.is_mariadb and column.virtual)
    _check_expression(draft, column.formula, subject, is_kept=is_kept)
    order = list(draft.after.columns)
    for name in order[order.index(key) :] if draft.before.is_known else ():
        if name in column.formula.columns and draft.after.columns[name].formula:
            draft.conflict(f"{subject} reads {code(name)}, a generated column that does not come before it.")


def _check_names(draft: Draft, expression: Expression, subject: str) -> None:
    if "SELECT" in expression.functions:
        draft.reject(f"{subject} cannot hold a subquery.")
        return
    for name in sorted(expression.columns - draft.after.columns.keys()):
        draft.lacks("column", name)


def _check_expression(draft: Draft, expression: Expression, subject: str, *, is_kept: bool) -> None:
    """`is_kept` when the result is stored, indexed or enforced, so that it must be the same each time."""
    _check_names(draft, expression, subject)
    if not is_kept:
        return
    for function in sorted(expression.functions & _VARYING_FUNCTIONS):
        draft.reject(f"{subject} cannot use {code(function)}, whose result varies.")
    _check_no_counter(draft, expression, subject)


def _check_no_counter(draft: Draft, expression: Expression, subject: str) -> None:
    for name in sorted(expression.columns):
        if (column := draft.after.column(name)) and column.auto_increment:
            draft.conflict(f"{subject} cannot read the `AUTO_INCREMENT` column {code(column.name)}.")


def _check_dependents(draft: Draft) -> None:
    """MariaDB rewrites an expression when a column in it is renamed. MySQL refuses."""
    gone = {key for key in draft.dropped if key not in draft.added}
    if not draft.server.is_mariadb:
        gone |= {key for key, name in draft.renamed.items() if key != name.lower()}
    for subject, expression in _surviving_expressions(draft):
        for name in sorted(gone & expression.columns):
            draft.conflict(f"{subject} reads column {code(name)}. Drop or redefine it first.")


def _surviving_expressions(draft: Draft) -> Iterator[tuple[str, Expression]]:
    before, after = draft.before, draft.after
    for key, column in before.columns.items():
        if key in after.columns and key not in draft.changed:
            default = column.default_value.expression if column.default_value else None
            yield from (
                (f"Column {code(column.name)}", each) for each in (column.formula, column.check, default) if each
            )
    for key, constraint in before.constraints.items():
        is_replaced = any(each.name.lower() == key for each in draft.new_constraints)
        if constraint.condition and key in after.constraints and not is_replaced:
            yield f"Check {code(constraint.name)}", constraint.condition
    for key, index in before.indexes.items():
        if key in after.indexes and after.indexes[key].expressions == index.expressions:
            yield from ((f"Index {code(index.name)}", each) for each in index.expressions)


def _check_existing_rows(draft: Draft, column: MysqlColumn) -> None:
    """A new column holds one value in every row that is already there."""
    if column.formula or column.auto_increment or (column.default_value and column.default_value.expression):
        return
    name, kind = code(column.name), Rejection.NULLS_IN_EXISTING_ROWS
    advice = "Add it as `NULL`, fill it, and then tighten it."
    if not column.nullable and column.default is None:
        is_automatic = column.type.name == "timestamp" and not draft.session.has_explicit_timestamp_defaults
        if column.type.name in types.DATES and draft.session.refuses_zero_dates and not is_automatic:
            reason = f"Existing rows would get a zero date in {name}, which `NO_ZERO_DATE` in `sql_mode` forbids."
            draft.reject(f"{reason} Give it a default, or allow `NULL`.", kind)
        elif column.type.name in types.GEOMETRIES and not draft.server.is_mariadb:
            draft.reject(f"Existing rows have no value for {name}. {advice}", kind)
    is_unique = any(index.unique and index.columns == (column.name,) for index in draft.new_indexes)
    if is_unique and not draft.ignores_duplicates and not (column.nullable and column.default is None):
        draft.reject(f"Every existing row would get the same value in {name}, which must be unique. {advice}", kind)
