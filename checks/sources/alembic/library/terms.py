"""Inert descriptions of SQLAlchemy objects. Only the translator makes real ones of them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

from checks.sources.alembic.python.values import (
    HOLE,
    MISSING,
    UNKNOWN,
    Arguments,
    Keywords,
    Native,
    Unknown,
    Value,
    as_value,
    is_known,
    returning,
)

if TYPE_CHECKING:
    from checks.sources.alembic.library.database import Database
    from checks.sources.alembic.library.world import AlembicWorld
    from checks.sources.alembic.python.interpreter import Interpreter

# Methods that would reach a connection which the term was bound to earlier.
_RUNNING_METHODS = ("execute", "execute_at", "execute_if", "alter", "rename")
_NAMED_FIRST = ("Column", "column", "mapped_column", "Index", "Sequence")
_SIZED = ("String", "Unicode", "VARCHAR", "CHAR", "NVARCHAR")
_COLUMN_DEFAULTS = {"primary_key": False, "server_default": None, "comment": None, "unique": None, "index": None}
_FACTS = ("name", "length", "nullable", "schema", "timezone", "precision", "scale", "collation", *_COLUMN_DEFAULTS)


def database_of(run: Interpreter) -> Database:
    return cast("AlembicWorld", run.world).database


class Term(Value):
    def attribute(self, run: Interpreter, name: str) -> Any:
        if name in ("create", "drop"):
            return Native(create_or_drop, self, name, is_handle=True)
        if name.startswith("_") or name in _RUNNING_METHODS:
            return Native(_unreadable, name)
        return Member(self, name)

    def call(self, run: Interpreter, args: Arguments, kwargs: Keywords) -> Any:
        return Made(self, args, kwargs)

    def item(self, run: Interpreter, key: Any) -> Any:
        return Operation("Item", (self, key))

    def truth(self, run: Interpreter) -> bool | None:
        return None

    def text(self, run: Interpreter) -> str:
        return database_of(run).text_of(run, self)

    def operate(self, run: Interpreter, operator: str, operands: Arguments) -> Any:
        if operator in ("Is", "IsNot"):
            return MISSING if self.truth(run) else UNKNOWN
        return UNKNOWN if operator in ("In", "NotIn") else Operation(operator, operands)


def create_or_drop(run: Interpreter, term: Value, verb: str, /, bind: Any = None, checkfirst: Any = None) -> None:
    database_of(run).create_or_drop(run, term, verb, checkfirst)


def _unreadable(run: Interpreter, name: str, /, *args: Any, **kwargs: Any) -> Any:
    run.world.unread(f"SQLAlchemy's `{name[:60]}` is not read")
    return UNKNOWN


class Name(Term):
    """A public name of SQLAlchemy, or of one of its dialects."""

    def __init__(self, name: str, dialect: str = "") -> None:
        self.name, self.dialect = name, dialect

    def attribute(self, run: Interpreter, name: str) -> Any:
        return self.name if name == "__name__" else super().attribute(run, name)

    def item(self, run: Interpreter, key: Any) -> Any:
        return self  # a type argument

    def truth(self, run: Interpreter) -> bool:
        return True

    def is_instance(self, run: Interpreter, value: Any) -> bool | None:
        if not isinstance(value, Value):
            return False
        return None if isinstance(value, Unknown) else database_of(run).is_instance(run, value, self)


class Member(Term):
    def __init__(self, owner: Any, name: str) -> None:
        self.owner, self.name = owner, name


class Operation(Term):
    def __init__(self, operator: str, operands: Arguments) -> None:
        self.operator, self.operands = operator, operands


class RawType(Term):
    """A type that is written as this SQL."""

    def __init__(self, sql: str) -> None:
        self.sql = sql

    def truth(self, run: Interpreter) -> bool:
        return True


class Made(Term):
    """The result of calling a term."""

    def __init__(self, callee: Any, args: Arguments = (), kwargs: Keywords | None = None, **facts: Any) -> None:
        self.callee, self.args, self.kwargs, self.facts = callee, args, kwargs or {}, facts
        self.kind = callee.name if isinstance(callee, Name) else ""

    @property
    def is_column(self) -> bool:
        return self.kind in ("Column", "column", "mapped_column")

    @property
    def name(self) -> Any:
        if self.kind in _NAMED_FIRST and self.args and type(self.args[0]) is str:
            return self.args[0]
        return self.kwargs.get("name", MISSING)

    def attribute(self, run: Interpreter, name: str) -> Any:
        found = self.facts[name] if name in self.facts else self._fact(name)
        return super().attribute(run, name) if found is MISSING else found

    def _fact(self, name: str) -> Any:
        """What can be told from the arguments alone."""
        if name in ("name", "key") and self.name is not MISSING:
            return self.name
        if name in _FACTS and name in self.kwargs and self.kind:
            return self.kwargs[name]
        if self.is_column:
            return self._column_fact(name)
        if name == "length" and self.kind in _SIZED:
            return self.args[0] if self.args else None
        if name == "enums" and self.kind.lower() == "enum" and all(type(each) is str for each in self.args):
            return list(self.args)
        if name == "text" and self.kind == "text" and self.args:
            return self.args[0]
        return MISSING

    def _column_fact(self, name: str) -> Any:
        if name == "type":
            return self.kwargs.get("type_", next((each for each in self.args if type(each) is not str), MISSING))
        if name == "nullable":
            return self.kwargs.get("primary_key", False) is False
        if name in ("copy", "_copy"):
            return returning(Made(self.callee, self.args, dict(self.kwargs)))
        return _COLUMN_DEFAULTS.get(name, MISSING)

    def set_attribute(self, run: Interpreter, name: str, value: Any) -> None:
        if name == "name" and self.kind in _NAMED_FIRST and self.args and type(self.args[0]) is str:
            self.args = [run.overwrite(self.args[0], value), *self.args[1:]]
        elif name in (*_FACTS, "create_type", "type"):
            key = "type_" if name == "type" else name
            self.kwargs = self.kwargs | {key: run.overwrite(self._fact(name), value)}
            self.args = self.args[:1] if name == "type" else self.args

    def truth(self, run: Interpreter) -> bool | None:
        return True if self.kind else None

    def text(self, run: Interpreter) -> str:
        if self.kind in ("conv", "quoted_name", "text") and self.args:
            return self.args[0] if type(self.args[0]) is str else HOLE
        return super().text(run)


class MetaData(Term):
    def __init__(self, schema: Any = None, naming_convention: Any = None, *, is_whole: bool = True) -> None:
        self.schema, self.naming_convention = schema, naming_convention
        self.is_whole = is_whole  # False for an application's own, which gains tables from modules that we do not read
        self.tables: list[Table] = []
        self.pending: list[Any] = []  # model classes whose tables have not been worked out
        self.is_reflected = False

    def attribute(self, run: Interpreter, name: str) -> Any:
        if name in ("create_all", "drop_all"):
            return Native(self._create_or_drop_all, name, is_handle=True)
        if name == "reflect":
            return Native(self._reflect)
        if name == "tables":
            return _Tables(self)
        if name in ("schema", "naming_convention"):
            return self.schema if name == "schema" else self.naming_convention
        return Unknown(f"metadata.{name}")

    def set_attribute(self, run: Interpreter, name: str, value: Any) -> None:
        if name == "naming_convention":
            self.naming_convention = value

    def all_tables(self, run: Interpreter) -> list[Table]:
        while self.pending:
            run.attribute(self.pending.pop(0), "__table__")
        return self.tables

    def _reflect(self, run: Interpreter, /, *args: Any, **kwargs: Any) -> None:
        self.is_reflected = True

    def _create_or_drop_all(
        self, run: Interpreter, method: str, /, bind: Any = None, tables: Any = None, checkfirst: Any = True
    ) -> None:
        if tables is None and (not self.is_whole or (self.is_reflected and method == "drop_all")):
            run.world.unread(f"`{method}` acts on whichever models the application has when it runs")
            return
        chosen = self.all_tables(run) if tables is None else run.iterate(tables)[0]
        database_of(run).create_or_drop(run, list(chosen), method.removesuffix("_all"), checkfirst)

    def truth(self, run: Interpreter) -> bool:
        return True


class _Tables(Value):
    def __init__(self, metadata: MetaData) -> None:
        self._metadata = metadata

    def attribute(self, run: Interpreter, name: str) -> Any:
        return Native(self.item) if name == "get" else super().attribute(run, name)

    def item(self, run: Interpreter, key: Any) -> Any:
        if type(key) is not str or not is_known(key):
            return UNKNOWN
        schema, _, name = key.rpartition(".")
        declared = (table for table in reversed(self._metadata.all_tables(run)) if table.name == name)
        return next(declared, None) or database_of(run).reflect(name, schema or None)


class Table(Term):
    """`Table`, `table`, what `op.create_table` returns, or the table of a model."""

    def __init__(self, name: Any, elements: Arguments, options: Keywords, metadata: MetaData | None = None) -> None:
        self.name, self.elements, self.options, self.metadata = name, list(elements), options, metadata
        self.is_open = False  # it has columns that are not listed
        if metadata:
            metadata.tables.append(self)

    def columns(self) -> dict[Any, Made]:
        return {each.name: each for each in self.elements if isinstance(each, Made) and each.is_column}

    def _of_kind(self, *kinds: str) -> Any:
        found = [each for each in self.elements if isinstance(each, Made) and each.kind.endswith(kinds)]
        return [*found, UNKNOWN] if self.is_open else found

    def attribute(self, run: Interpreter, name: str) -> Any:
        match name:
            case "name" | "key" | "fullname":
                return self.name
            case "schema":
                return self.options.get("schema")
            case "metadata":
                return self.metadata or UNKNOWN
            case "c" | "columns":
                return Columns(self)
            case "indexes":
                return self._of_kind("Index")
            case "constraints":
                return self._of_kind("Constraint")
            case "foreign_key_constraints":
                return self._of_kind("ForeignKeyConstraint")
            case "primary_key":
                return next(iter(self._of_kind("PrimaryKeyConstraint")), UNKNOWN)
            case "append_column" | "append_constraint":
                return Native(lambda run, element, /, **options: self.elements.append(element))
        return super().attribute(run, name)

    def truth(self, run: Interpreter) -> bool:
        return True

    def text(self, run: Interpreter) -> str:
        return self.name if type(self.name) is str else HOLE


class TableColumn(Term):
    def __init__(self, table: Table, name: str) -> None:
        self.table, self.name = table, name

    def attribute(self, run: Interpreter, name: str) -> Any:
        if name in ("name", "key", "table"):
            return self.table if name == "table" else self.name
        declared = self.table.columns().get(self.name)
        return declared.attribute(run, name) if declared and name in (*_FACTS, "type") else super().attribute(run, name)

    def truth(self, run: Interpreter) -> bool:
        return True


class Columns(Value):
    """`table.c`, or some of its columns."""

    def __init__(self, table: Table, names: Arguments | None = None) -> None:
        self._table, self._names = table, names

    def names(self) -> list[Any]:
        if self._names is not None:
            return list(self._names)
        names = [name for name in self._table.columns() if type(name) is str]
        return [*names, UNKNOWN] if self._table.is_open else names

    def attribute(self, run: Interpreter, name: str) -> Any:
        if name in ("keys", "values"):
            return returning(self.names() if name == "keys" else self.items(run))
        return Native(self._get) if name == "get" else TableColumn(self._table, name)

    def _get(self, run: Interpreter, name: Any, /) -> Any:
        return self.item(run, name) if name in self.names() else UNKNOWN if self._table.is_open else None

    def item(self, run: Interpreter, key: Any) -> Any:
        key = run.item(self.names(), key) if type(key) is int else key
        return TableColumn(self._table, key) if type(key) is str else UNKNOWN

    def items(self, run: Interpreter) -> Any:
        return [self.item(run, name) for name in self.names()]

    def operate(self, run: Interpreter, operator: str, operands: Arguments) -> Any:
        if operator not in ("In", "NotIn") or type(operands[0]) is not str:
            return UNKNOWN
        is_there = operands[0] in self.names() or (None if self._table.is_open or not is_known(operands[0]) else False)
        return as_value(is_there if operator == "In" or is_there is None else not is_there)


def method(owner: Any, name: str, /, *args: Any, **kwargs: Any) -> Made:
    return Made(Member(owner, name), args, kwargs)


def make(name: str, /, *args: Any, **kwargs: Any) -> Made:
    dialect, _, name = name.rpartition(".")
    return Made(Name(name, dialect), args, kwargs)
