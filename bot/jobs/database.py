"""The database under the queue: a SQLite file, or PostgreSQL for several machines."""

import sqlalchemy as sa
from dbos import DBOS
from dbos import error as dbos_errors

from bot.settings import SettingsError

SCHEMA = "migration_review"  # On PostgreSQL, so that the database can be shared with other programs.
_TIMEOUT_SECONDS = 5  # GitHub waits 10 s for an answer.
_TABLE_CREATION_LOCK = 0x6D6967726576

_metadata = sa.MetaData()
HEARTBEATS = sa.Table(
    "heartbeats",
    _metadata,
    sa.Column("worker", sa.Text, primary_key=True),
    sa.Column("seen_at", sa.BigInteger, nullable=False),
    schema=SCHEMA,
)


def connect(url: sa.URL) -> sa.Engine:
    """An engine for this process alone: connections do not survive a fork."""
    if url.get_backend_name() == "sqlite":
        engine = sa.create_engine(url, connect_args=driver_options(url))
        sa.event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA foreign_keys = ON"))
        return engine.execution_options(schema_translate_map={SCHEMA: None})
    return sa.create_engine(url, connect_args=driver_options(url), pool_pre_ping=True, pool_timeout=_TIMEOUT_SECONDS)


def driver_options(url: sa.URL) -> dict[str, object]:
    if url.get_backend_name() == "sqlite":
        return {"timeout": _TIMEOUT_SECONDS, "isolation_level": "IMMEDIATE"}
    # Without these, a server that vanishes in a failover holds a thread for as long as TCP keeps trying.
    options = {
        "application_name": "migration-review",
        "connect_timeout": _TIMEOUT_SECONDS,
        "keepalives_idle": _TIMEOUT_SECONDS,
        "keepalives_interval": 1,
        "tcp_user_timeout": _TIMEOUT_SECONDS * 1000,
    }
    return {name: value for name, value in options.items() if name not in url.query}


def prepare(url: sa.URL) -> None:
    """Create or upgrade the tables. Several instances may do so at once."""
    engine = connect(url)
    on_sqlite = engine.dialect.name == "sqlite"
    try:
        with engine.connect() as connection:
            if on_sqlite:
                # Readers then never hold up a webhook. Each commit still waits for the disk.
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        DBOS.migrate(url.render_as_string(hide_password=False), schema=SCHEMA)
        with engine.begin() as connection:
            if not on_sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_TABLE_CREATION_LOCK)))
            connection.execute(sa.schema.CreateTable(HEARTBEATS, if_not_exists=True))
    except (sa.exc.SQLAlchemyError, dbos_errors.DBOSException) as error:
        place = url.database if on_sqlite else "DATABASE_URL"
        raise SettingsError(f"cannot open the queue at {place}: {cause_of(error)}") from None
    finally:
        engine.dispose()


def cause_of(error: Exception) -> str:
    """The driver's first line, without the statement and its parameters."""
    return str(getattr(error, "orig", None) or error).partition("\n")[0]
