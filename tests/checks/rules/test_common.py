import pytest

from checks.core.report import Category
from tests.support.reviewing import review_sql

HISTORY = """
CREATE TABLE users (id bigint PRIMARY KEY, email varchar(80));
CREATE TABLE orders (id bigint PRIMARY KEY, user_id bigint NOT NULL, total int, note varchar(40),
  CONSTRAINT orders_user FOREIGN KEY (user_id) REFERENCES users (id), CONSTRAINT has_total CHECK (total IS NOT NULL));
"""
KEY = "CONSTRAINT orders_user FOREIGN KEY (user_id) REFERENCES users (id) ON DELETE CASCADE"


def losses(migration, dialect="postgres"):
    findings = review_sql(migration, HISTORY, dialect).findings
    return [each.rule for each in findings if each.category in (Category.DATA_LOSS, Category.COMPATIBILITY)]


@pytest.mark.parametrize("dialect", ["postgres", "mysql", "mariadb"])
@pytest.mark.parametrize(
    ("migration", "expected"),
    [
        ("DROP TABLE orders", ["drop-table"]),
        ("DROP TABLE never_seen", ["drop-table"]),
        ("CREATE TABLE scratch (a int); TRUNCATE scratch; ALTER TABLE scratch RENAME TO s; DROP TABLE s", []),
        ("ALTER TABLE orders DROP COLUMN note, DROP COLUMN id", ["drop-column"]),
        ("ALTER TABLE orders ADD COLUMN scratch int; ALTER TABLE orders DROP COLUMN scratch", []),
        ("TRUNCATE TABLE orders", ["truncate-table"]),
        ("ALTER TABLE orders RENAME TO purchases", ["rename-table"]),
        ("ALTER TABLE orders RENAME TO purchases; CREATE VIEW orders AS SELECT id FROM purchases", []),
        ("ALTER TABLE orders RENAME COLUMN note TO memo", ["rename-column"]),
        ("ALTER TABLE orders RENAME COLUMN note TO memo; ALTER TABLE orders ADD COLUMN note text", []),
        ("ALTER TABLE orders DROP CONSTRAINT orders_user", ["drop-constraint"]),
        (f"ALTER TABLE orders DROP CONSTRAINT orders_user; ALTER TABLE orders ADD {KEY}", []),
        ("ALTER TABLE orders DROP CONSTRAINT orders_user; ALTER TABLE orders DROP COLUMN user_id", ["drop-column"]),
    ],
)
def test_what_is_lost_or_broken(migration, expected, dialect):
    assert losses(migration, dialect) == expected


@pytest.mark.parametrize(
    ("migration", "expected"),
    [
        ("ALTER TABLE orders ALTER total SET NOT NULL; ALTER TABLE orders DROP CONSTRAINT has_total", []),
        ("ALTER TABLE orders ALTER user_id DROP NOT NULL", ["drop-not-null"]),
        ("ALTER TABLE orders ALTER note DROP NOT NULL", []),
        ("CREATE UNIQUE INDEX CONCURRENTLY ON users (email)", ["existing-rows-may-violate"]),
        ("CREATE UNIQUE INDEX ON users (email)", []),
        ("ALTER TABLE users ADD token text; CREATE UNIQUE INDEX CONCURRENTLY ON users (token)", []),
    ],
)
def test_on_postgres(migration, expected):
    assert losses(migration) == expected
