"""A failure is reported only when it is certain, and what is unknown counts as the worse case."""

import pytest

from tests.support.reviewing import review_files, review_sql, rule_names, verdict

TABLE = "CREATE TABLE t (id int PRIMARY KEY, n int, s varchar(10));"
DROP_MISSING = "ALTER TABLE t DROP COLUMN extra;"


def test_a_missing_column_is_certain_in_a_whole_history():
    assert verdict(review_sql(DROP_MISSING, TABLE)) == "fails"


@pytest.mark.parametrize(
    "history",
    [
        "",
        f"{TABLE} this is not sql;",
        f"{TABLE} SELECT AddGeometryColumn('t', 'extra', 4326, 'POINT', 2);",
        f"{TABLE} DO $$ BEGIN EXECUTE 'ALTER TABLE t ADD ' || current_user || ' int'; END $$;",
        f"{TABLE} DO $$ BEGIN IF random() > 0.5 THEN ALTER TABLE t RENAME n TO m; END IF; END $$;",
        f"{TABLE} ALTER TABLE t ALTER other SET NOT NULL;",
        f"{TABLE} ALTER TABLE app.t ADD extra int;",
        "CREATE TABLE t (LIKE unseen);",
    ],
)
def test_but_not_once_the_model_may_be_wrong(history):
    assert verdict(review_sql(DROP_MISSING, history)) == "online"


def test_a_statement_that_may_not_run_cannot_fail_but_can_block():
    guarded = "DO $$ BEGIN IF random() > 0.5 THEN {} END IF; END $$;"
    assert verdict(review_sql(guarded.format(DROP_MISSING), TABLE)) == "online"
    assert verdict(review_sql(guarded.format("CREATE INDEX ON t (n);"), TABLE)) == "blocks"


@pytest.mark.parametrize(
    ("sql", "assumed"),
    [
        ("CREATE INDEX ON unseen (a);", "`unseen` is not in the history"),
        ("ALTER TABLE unseen ALTER a TYPE text;", "does not show the type of `unseen.a`"),
        ("ALTER TABLE unseen ADD PRIMARY KEY USING INDEX i;", "taken to be nullable"),
        ("ALTER TABLE unseen ATTACH PARTITION t DEFAULT;", "no default partition"),
        ("ALTER TABLE t ADD c int DEFAULT mystery();", "volatility of `mystery()`"),
        ("ALTER TABLE t ADD at timestamp; ALTER TABLE t ALTER at TYPE timestamptz;", "does not set a time zone"),
    ],
)
def test_an_unknown_counts_as_the_worse_case_and_says_so(sql, assumed):
    report = review_sql(sql, TABLE, version="16")
    assert verdict(report) == "blocks"
    assert any(assumed in sentence for sentence in report.files[0].assumptions)


def test_an_assumed_version_makes_no_syntax_a_failure():
    sql = "CREATE UNIQUE INDEX CONCURRENTLY i ON t (n) NULLS NOT DISTINCT;"
    assert [verdict(review_sql(sql, TABLE, version=version)) for version in ("14", None)] == ["fails", "online"]


@pytest.mark.parametrize("history", ["", TABLE])
def test_an_index_that_the_history_does_not_show_is_still_dropped_concurrently(history):
    (finding,) = review_sql("DROP INDEX old_idx;", history).findings
    assert finding.headline.startswith("Blocks reads and writes on the table of `old_idx`")
    assert finding.fix.replacement == "DROP INDEX CONCURRENTLY old_idx;"


def test_a_setting_of_the_database_holds_for_later_migrations():
    history = f"{TABLE} ALTER TABLE t ADD at timestamp; ALTER DATABASE app SET timezone = 'UTC';"
    assert verdict(review_sql("ALTER TABLE t ALTER at TYPE timestamptz;", history)) == "online"


def test_if_not_exists_may_meet_a_column_that_the_history_does_not_show():
    sql = "ALTER TABLE t ADD IF NOT EXISTS c int NOT NULL;"
    assert [verdict(review_sql(sql, history)) for history in (TABLE, "")] == ["fails", "online"]


def test_a_return_that_may_be_taken_makes_the_rest_uncertain():
    leave = "IF random() > 0.5 THEN IF random() > 0.5 THEN RETURN; END IF; END IF;"
    assert verdict(review_sql(f"DO $$ BEGIN {leave} {DROP_MISSING} END $$;", TABLE)) == "online"


def test_a_guard_on_a_schema_that_the_history_does_not_show_decides_nothing():
    guard = "SELECT FROM information_schema.columns WHERE table_schema = 'app' AND table_name = 't'"
    sql = f"DO $$ BEGIN IF EXISTS ({guard}) THEN CREATE INDEX ON t (n); ELSE {DROP_MISSING} END IF; END $$;"
    assert verdict(review_sql(sql, TABLE)) == "blocks"


def test_one_mistake_draws_one_failure():
    report = review_sql("ALTER TABLE t ADD c int NOT NULL;\nCOMMENT ON COLUMN t.c IS 'x';", TABLE)
    assert rule_names(report) == ["not-null-without-default"]


def test_a_table_is_new_until_its_change_is_deployed():
    files = {"migrations/0001_a.sql": TABLE, "migrations/0002_b.sql": "CREATE INDEX ON t (n);"}
    assert verdict(review_files(files, ["migrations/0001_a.sql", "migrations/0002_b.sql"], "postgres")) == "online"
    assert verdict(review_files(files, ["migrations/0002_b.sql"], "postgres")) == "blocks"
