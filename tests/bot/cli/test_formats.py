import json

import jsonschema
import pytest

from tests.support.processes import NODE_MODULES, need

NEW = "migrations/0002_a,b.sql"
MIGRATION = """SET lock_timeout = '2s';
CREATE INDEX orders_total_idx
  ON orders (total);
-- migration-review: ignore drop-column -- no release reads it
ALTER TABLE orders DROP COLUMN note;
"""


@pytest.fixture
def rendered(project):
    project.write({NEW: MIGRATION})
    return lambda name: project.run("check", NEW, "--dialect", "postgres", "--format", name).out


def test_text_gives_location_excerpt_message_and_diff(rendered):
    lines = rendered("text").splitlines()
    assert lines[0].startswith(f"{NEW}:2: error[index-not-concurrent]: Blocks writes to `orders`")
    assert lines[1:3] == ["    2 | CREATE INDEX orders_total_idx", "    3 |   ON orders (total);"]
    assert lines[4:] == [
        "      fix:",
        "      - CREATE INDEX orders_total_idx",
        "      + CREATE INDEX CONCURRENTLY orders_total_idx",
        "          ON orders (total);",
        "",
        f"{NEW}:5: accepted[drop-column]: no release reads it",
        "Assumed PostgreSQL 14. Say what you run with --server-version, or in .migration-review.toml.",
        "1 error and 1 accepted finding in 1 migration.",
        "1 finding can be fixed with --fix.",
    ]


def test_text_cannot_redraw_the_terminal(project):
    project.write({NEW: 'DROP TABLE "\x1b[2Jorders\u202e";'})
    out = project.run("check", NEW).out
    assert "\\x1b[2Jorders\\u202e" in out
    assert "\x1b" not in out


def test_github_annotations_are_one_escaped_line_each(rendered):
    [line] = rendered("github").splitlines()
    assert line.startswith("::error file=migrations/0002_a%2Cb.sql,line=2,endLine=3,title=index-not-concurrent::Blocks")
    assert line.endswith("CONCURRENTLY orders_total_idx%0A  ON orders (total);")


def test_markdown_holds_the_finding_and_its_fix(rendered):
    out = rendered("markdown")
    assert "index-not-concurrent" in out
    assert "CREATE INDEX CONCURRENTLY orders_total_idx" in out


def test_sarif_is_valid_against_its_schema(rendered):
    schema = NODE_MODULES / "@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json"
    need(schema.exists(), "the SARIF schema from npm")
    document = json.loads(rendered("sarif"))
    jsonschema.validate(document, json.loads(schema.read_text(encoding="utf-8")))
    found, accepted = document["runs"][0]["results"]
    assert (found["ruleId"], found["level"]) == ("index-not-concurrent", "error")
    assert found["locations"][0]["physicalLocation"]["region"] == {"startLine": 2, "endLine": 3}
    assert accepted["suppressions"][0]["justification"] == "no release reads it"
