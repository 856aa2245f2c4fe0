"""What importing Alembic, SQLAlchemy and their common companions gives a script."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from checks.sources.alembic.library import connections, models, terms
from checks.sources.alembic.library.dialects import DialectClass, dialect_name
from checks.sources.alembic.library.operations import CONTEXT, OP
from checks.sources.alembic.library.terms import Name, RawType, database_of, make
from checks.sources.alembic.python.builtins import decorator
from checks.sources.alembic.python.objects import Class, Marker
from checks.sources.alembic.python.standard_library import IDENTITY
from checks.sources.alembic.python.values import (
    MISSING,
    UNKNOWN,
    Arguments,
    Keywords,
    Native,
    Reach,
    Record,
    Unknown,
    Value,
    returning,
)

if TYPE_CHECKING:
    from checks.sources.alembic.python.interpreter import Interpreter

_DIALECT_CLASSES = {
    "PGDialect": "postgresql",
    "MySQLDialect": "mysql",
    "SQLiteDialect": "sqlite",
    "MSDialect": "mssql",
    "OracleDialect": "oracle",
}
_DIALECTS = frozenset(_DIALECT_CLASSES.values())
_SUBMODULES = frozenset(
    "sql types sqltypes schema dialects orm engine exc ext expression elements base declarative reflection compiler "
    "mutable type_api ddl selectable session named_types json".split()
)
_ORM_ONLY = (
    "relationship",
    "backref",
    "aliased",
    "load_only",
    "joinedload",
    "lazyload",
    "selectinload",
    "event",
    "validates",
)


class _Package(Value):
    """Any module of SQLAlchemy: each public name means the same wherever it is imported from."""

    def __init__(self, dialect: str = "") -> None:
        self._dialect = dialect

    def attribute(self, run: Interpreter, name: str) -> Any:
        if name in _DIALECTS:
            return _Package(name)
        if name in _SUBMODULES:
            return self
        if name in _DIALECT_CLASSES or (name == "dialect" and self._dialect):
            return DialectClass(_DIALECT_CLASSES.get(name, self._dialect))
        if name in _SPECIAL:
            return _SPECIAL[name]
        if name.endswith(("Error", "Warning", "Found")):
            return Marker(name, "SQLAlchemyError", "Exception", "BaseException")
        if name in ("DeclarativeBase", "DeclarativeBaseNoMeta", "SQLModel", "Model"):
            return models.new_base(run)
        return Unknown(f"sqlalchemy.{name}") if name.startswith("_") or name in _ORM_ONLY else Name(name, self._dialect)


class _TableClass(Name):
    def call(self, run: Interpreter, args: Arguments, kwargs: Keywords) -> Any:
        options = dict(kwargs)
        name, *elements = args or [options.pop("name", UNKNOWN)]
        given = elements.pop(0) if self.name == "Table" and elements else options.pop("metadata", None)
        metadata = given if isinstance(given, terms.MetaData) else None
        if not (
            options.pop("autoload_with", None)
            or options.pop("autoload", None)
            or (metadata and metadata.is_reflected and not elements)
        ):
            return terms.Table(name, elements, options, metadata)
        table = database_of(run).reflect(name, options.get("schema", metadata and metadata.schema))
        table.elements += elements
        return table


class _IndexClass(Name):
    """An index on the columns of a table belongs to that table from then on."""

    def call(self, run: Interpreter, args: Arguments, kwargs: Keywords) -> Any:
        index = terms.Made(self, args, kwargs)
        if owner := next((each.table for each in args if isinstance(each, terms.TableColumn)), None):
            owner.elements.append(
                terms.Made(self, [each.name if isinstance(each, terms.TableColumn) else each for each in args], kwargs)
            )
        return index


class _Functions(Name):
    """The module that holds both SQL functions and the base classes for new ones."""

    def attribute(self, run: Interpreter, name: str) -> Any:
        return Name(name) if name[0].isupper() or name == "func" else super().attribute(run, name)


def _compiles(run: Interpreter, kind: Any, /, *dialects: Any) -> Any:
    def register(run: Interpreter, function: Any, /) -> Any:
        if isinstance(kind, Class):
            kind.notes.update({f"compiles {name}": function for name in dialects or ["default"] if type(name) is str})
        return function

    return Native(register)


def _new_engine(run: Interpreter, /, *args: Any, **options: Any) -> connections.Connection:
    return connections.Connection(autocommits=options.get("isolation_level") == "AUTOCOMMIT")


def _as_declarative(run: Interpreter, /, **options: Any) -> Any:
    base = models.new_base(run, **options)
    return Native(lambda run, kind, /: Class(kind.name, [kind, base], kind.scope) if isinstance(kind, Class) else kind)


_MUTABLE = Record("sqlalchemy.Mutable", {"as_mutable": IDENTITY})
_SPECIAL: dict[str, Any] = {
    "Table": _TableClass("Table"),
    "table": _TableClass("table"),
    "Index": _IndexClass("Index"),
    "MetaData": Native(models.new_metadata),
    "functions": _Functions("func"),
    "inspect": Native(connections.inspect),
    "Inspector": connections.INSPECTOR,
    "declarative_base": Native(models.new_base),
    "as_declarative": Native(_as_declarative),
    "declared_attr": decorator("classproperty"),
    "hybrid_property": decorator("property"),
    "compiles": Native(_compiles),
    **dict.fromkeys(("create_engine", "engine_from_config"), Native(_new_engine)),
    **dict.fromkeys(("Session", "sessionmaker", "scoped_session", "object_session"), connections.OrmSession()),
    **dict.fromkeys(("MutableDict", "MutableList", "MutableSet"), _MUTABLE),
}


def _by_dialect(postgres: Any, mysql: Any) -> Native:
    return Native(lambda run, /, *args, **kwargs: postgres if dialect_name(run) == "postgresql" else mysql)


def _auto_string(run: Interpreter, /, length: Any = None, **options: Any) -> Any:
    return make("String", 255 if length is None and dialect_name(run) == "mysql" else length, **options)


def _uuid_type(run: Interpreter, /, binary: Any = True, native: Any = True, **options: Any) -> Any:
    if native and dialect_name(run) == "postgresql":
        return make("postgresql.UUID")
    return make("BINARY", 16) if binary else make("CHAR", 32)


def _vector(name: str) -> Native:
    def make_type(run: Interpreter, /, dim: Any = None) -> Any:
        return RawType(f"{name}({dim})" if type(dim) is int else name)

    return Native(make_type)


def _string(length: int) -> Native:
    return Native(lambda run, /, *args, **kwargs: kwargs.get("impl") or make("String", kwargs.get("length", length)))


class _Companion(Value):
    """A package that adds column types. Its module paths are not checked."""

    def __init__(self, package: str, types: Keywords, rest: Value | None = None) -> None:
        self._package, self._types, self._rest = package, types, rest

    def attribute(self, run: Interpreter, name: str) -> Any:
        if name in self._types:
            return self._types[name]
        if name in (
            "sql",
            "sqltypes",
            "types",
            "sqlalchemy",
            "generics",
            "uuid",
            "json",
            "vector",
            "encrypted",
            "encrypted_type",
        ):
            return self
        return self._rest.attribute(run, name) if self._rest else Unknown(f"{self._package}.{name}", Reach.FOREIGN)


class _FlaskExtension(_Package):
    """The `db` of Flask-SQLAlchemy."""

    def __init__(self, base: models.DeclarativeBase) -> None:
        super().__init__()
        self._members = {
            "Model": base,
            "metadata": base.metadata,
            "session": connections.OrmSession(),
            "engine": connections.Connection(),
        }

    def attribute(self, run: Interpreter, name: str) -> Any:
        if name in ("create_all", "drop_all"):
            return self._members["metadata"].attribute(run, name)
        return self._members[name] if name in self._members else super().attribute(run, name)


def _alembic(name: str) -> Record:
    members = {"op": OP, "context": CONTEXT, "Operations": OP, "MigrationContext": CONTEXT}
    return Record(name, members, Reach.FOREIGN)


_TEXT = returning(make("Text"))
_TYPES: dict[str, Keywords] = {
    "sqlalchemy_utils": {
        "UUIDType": Native(_uuid_type),
        "JSONType": _by_dialect(make("postgresql.JSON"), make("Text")),
        "EncryptedType": returning(make("LargeBinary")),
        "StringEncryptedType": Native(lambda run, /, *args, length=None, **kwargs: make("String", length)),
        "TSVectorType": returning(make("postgresql.TSVECTOR")),
        "ArrowType": returning(make("DateTime")),
        "URLType": _TEXT,
        "ScalarListType": _TEXT,
        "ChoiceType": _string(255),
        "EmailType": _string(255),
        "IPAddressType": _string(50),
        "TimezoneType": _string(50),
    },
    "pgvector": {"Vector": _vector("vector"), "VECTOR": _vector("vector"), "HALFVEC": _vector("halfvec")},
    "citext": {"CIText": returning(RawType("citext"))},
    "fastapi_users_db_sqlalchemy": {
        "GUID": _by_dialect(make("postgresql.UUID"), make("CHAR", 36)),
        "TIMESTAMPAware": returning(make("TIMESTAMP", timezone=True)),
    },
    "flask_sqlalchemy": {
        "SQLAlchemy": Native(lambda run, /, *args, **options: _FlaskExtension(models.new_base(run, **options)))
    },
    "lazy_object_proxy": {"Proxy": Native(lambda run, factory, /: run.call(factory))},
}
_SQLMODEL = {"AutoString": Native(_auto_string), "GUID": _by_dialect(make("postgresql.UUID"), make("CHAR", 32))}
_PACKAGES: dict[str, Callable[[str], Any]] = {
    "alembic": lambda name: {"alembic.op": OP, "alembic.context": CONTEXT}.get(name) or _alembic(name),
    "sqlalchemy": lambda name: _Package(next((part for part in name.split(".") if part in _DIALECTS), "")),
    "sqlmodel": lambda name: _Companion("sqlmodel", _SQLMODEL, _Package()),
}
LIBRARIES = frozenset({*_PACKAGES, *_TYPES})


def library(name: str) -> Any:
    package = name.partition(".")[0]
    if name == "sqlalchemy.sql.functions":
        return _SPECIAL["functions"]
    if package in _TYPES:
        return _Companion(package, _TYPES[package])
    return _PACKAGES[package](name) if package in _PACKAGES else MISSING
