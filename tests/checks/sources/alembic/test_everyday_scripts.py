"""Scripts as people write them, against what real Alembic made of each."""

from pathlib import Path

import alembic
import pytest
import sqlalchemy as sa

from tests.checks.sources.alembic.real_alembic import upgrade
from tests.checks.sources.alembic.scripts import BASE, CHANGE, IMPORTS, script
from tests.support.reviewing import review_files, verdict

ENTRIES = Path(__file__).with_name("everyday_scripts.txt").read_text(encoding="utf-8").split("\n## ")[1:]
SCRIPTS = dict(entry.split("\n", 1) for entry in ENTRIES)
WITH_POSTGRES = f"{IMPORTS}\nfrom sqlalchemy.dialects import postgresql"
HISTORY = script(SCRIPTS.pop("history: online"), revision="f9", parent=None, imports=WITH_POSTGRES)
ROWS = "INSERT INTO accounts (id, email) VALUES (1, 'a'); INSERT INTO invoices (id, account_id) VALUES (1, 1)"


@pytest.mark.parametrize("title", SCRIPTS)
def test_the_verdict(title):
    files = {BASE: HISTORY, CHANGE: script(SCRIPTS[title], imports=WITH_POSTGRES)}
    assert verdict(review_files(files, [CHANGE], "postgres", "16")) == title.rpartition(": ")[2]


@pytest.mark.parametrize("title", [title for title in SCRIPTS if title.endswith(": fails")])
def test_real_alembic_fails_too(postgres, title):
    with postgres.database() as url:
        engine = sa.create_engine(url, poolclass=sa.NullPool)
        upgrade(engine, HISTORY)
        with engine.begin() as connection:
            connection.exec_driver_sql(ROWS)
        with pytest.raises((sa.exc.SQLAlchemyError, alembic.util.CommandError, NameError)):
            upgrade(engine, script(SCRIPTS[title], imports=WITH_POSTGRES))
