"""Runs a script of our own with real Alembic."""

from alembic.operations import Operations
from alembic.runtime.migration import MigrationContext


def upgrade(engine, source):
    namespace = {}
    exec(source, namespace)
    with engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"transactional_ddl": True})
        with Operations.context(context), context.begin_transaction():
            namespace["upgrade"]()
