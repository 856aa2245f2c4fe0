import psycopg
import pytest

from checks.config.sizes import SIZES_FILE
from checks.config.sizes_file import parse_sizes
from checks.core.tree import MemoryTree
from tests.support.processes import free_port

POSTGRES_TABLES = """
CREATE TABLE orders AS SELECT g AS id, 0 AS total FROM generate_series(1, 200) g;
CREATE TABLE events (id int) PARTITION BY RANGE (id);
CREATE TABLE events_a PARTITION OF events FOR VALUES FROM (0) TO (10001);
CREATE TABLE events_b PARTITION OF events FOR VALUES FROM (10001) TO (99999);
INSERT INTO events SELECT generate_series(1, 20000);
CREATE TABLE grown (id int);
INSERT INTO grown SELECT generate_series(1, 2260);
CREATE SCHEMA audit;
CREATE TABLE audit.empty (id int);
ANALYZE;
INSERT INTO grown SELECT generate_series(1, 20340);
CREATE TABLE never_analysed AS SELECT generate_series(1, 50000) AS id;
CREATE ROLE no_grants LOGIN;
"""


def written(project):
    return parse_sizes(MemoryTree({"sizes": (project.root / SIZES_FILE).read_bytes()}), "sizes")


@pytest.mark.parametrize("major", [10, 16])
def test_postgres_needs_no_right_to_read_a_row(project, postgres_of, major):
    with postgres_of(major).database() as url:
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(POSTGRES_TABLES)
        result = project.run("snapshot", url.replace("postgresql://postgres@", "postgresql+psycopg://no_grants@"))
    assert result.status == 0
    assert "Left out 1 table with no usable row estimate" in result.err
    sizes = written(project)
    assert sizes.server_version.startswith(f"{major}.")
    assert {name: size.rows for (_, name), size in sizes.tables.items()} == {
        "orders": 200,
        "events": 20000,
        "events_a": 10000,
        "events_b": 10000,
        "grown": 22600,
        "empty": 0,
    }
    project.write({"migrations/0002_index.sql": "CREATE INDEX ON orders (total);"})
    assert project.check("migrations/0002_index.sql").status == 0


def test_mariadb(project, mariadb):
    with mariadb.database() as name, mariadb.connect(name) as connection, connection.cursor() as cursor:
        cursor.execute("CREATE TABLE orders (id int PRIMARY KEY) SELECT seq AS id FROM seq_1_to_200")
        cursor.execute("CREATE VIEW recent AS SELECT id FROM orders")
        cursor.execute("ANALYZE TABLE orders")
        assert project.run("snapshot", mariadb.url(name)).status == 0
        assert project.run("snapshot", mariadb.url(name), "-o", "-").out == (project.root / SIZES_FILE).read_text()
    sizes = written(project)
    assert (sizes.dialect, sizes.default_namespace) == ("mariadb", name)
    assert sizes.tables == {(name, "orders"): (200, 16400)}


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://app:hunter2@127.0.0.1:{port}/shop",
        "postgresql://app:hunter2%zz@127.0.0.1:{port}/shop",
        "mysql://app:hunter2@127.0.0.1:{port}/shop",
        "mysql://app:hunter2@127.0.0.1:{port}",
        "oracle://app:hunter2@127.0.0.1:{port}/shop",
    ],
)
def test_a_failure_keeps_the_old_file_and_hides_the_password(project, url):
    project.write({SIZES_FILE: "old"})
    result = project.run("snapshot", url.format(port=free_port()))
    assert result.status == 2
    assert result.err.count("\n") == 1
    assert "hunter2" not in result.err
    assert (project.root / SIZES_FILE).read_text() == "old"
