"""Lays migrations out for each runner, and reviews and fixes them."""

from typing import NamedTuple

from checks.core.fixing import apply_fixes, compatible_fixes
from checks.core.report import Severity
from tests.support.reviewing import review_files

HISTORY = (
    "CREATE TABLE users (id bigint PRIMARY KEY, name text);\n"
    "CREATE TABLE orders (id bigint PRIMARY KEY, user_id bigint, total int, note text);\n"
    "CREATE INDEX orders_note_idx ON orders (note);"
)
UNDO = "DROP TABLE orders;"


class Layout(NamedTuple):
    path: str  # {} is the version
    text: str = "{}\n"  # {} is the forward SQL
    beside: tuple[tuple[str, str], ...] = ()


LAYOUTS = {
    "plain": Layout("migrations/{}_step.sql"),
    "flyway": Layout("db/migration/V{}__step.sql"),
    "golang-migrate": Layout("migrations/{}_step.up.sql"),
    "goose": Layout("migrations/{}_step.sql", f"-- +goose Up\n{{}}\n\n-- +goose Down\n{UNDO}\n"),
    "goose, fenced": Layout(
        "migrations/{}_step.sql",
        f"-- +goose Up\n-- +goose StatementBegin\n{{}}\n-- +goose StatementEnd\n\n-- +goose Down\n{UNDO}\n",
    ),
    "dbmate": Layout("migrations/{}_step.sql", f"-- migrate:up\n{{}}\n\n-- migrate:down\n{UNDO}\n"),
    "sql-migrate": Layout("migrations/{}_step.sql", f"-- +migrate Up\n{{}}\n\n-- +migrate Down\n{UNDO}\n"),
    "sql-migrate, fenced": Layout(
        "migrations/{}_step.sql", "-- +migrate Up\n-- +migrate StatementBegin\n{}\n-- +migrate StatementEnd\n"
    ),
    "prisma": Layout("migrations/{}_step/migration.sql"),
    "drizzle": Layout("drizzle/{}_step.sql", beside=(("drizzle/meta/_journal.json", "{}"),)),
    "diesel": Layout("migrations/{}_step/up.sql"),
    "sqlx": Layout("migrations/{}_step.sql", beside=(("Cargo.toml", 'sqlx = "0.8"'),)),
    "atlas": Layout("migrations/{}_step.sql", beside=(("migrations/atlas.sum", ""),)),
    "supabase": Layout("supabase/migrations/{}_step.sql"),
    "liquibase": Layout(
        "changelog/{}_step.sql", f"--liquibase formatted sql\n\n--changeset shop:1\n{{}}\n--rollback {UNDO}\n"
    ),
    "pop": Layout("migrations/{}_step.up.sql", beside=(("go.mod", "github.com/gobuffalo/pop/v6"),)),
    "morph": Layout("migrations/{}_step.up.sql", beside=(("go.mod", "github.com/mattermost/morph"),)),
}


class Project:
    """A history of one file, and a second file under review."""

    def __init__(self, runner, sql, *, whole=False, history=HISTORY, beside=(), dialect="postgres", **settings):
        """With `whole`, the SQL is the file's text, marks and all."""
        layout = LAYOUTS[runner]
        self.path = layout.path.format(2)
        self.text = sql if whole else layout.text.format(sql)
        self.others = {layout.path.format(1): layout.text.format(history), **dict(layout.beside), **dict(beside)}
        self._options = {"dialect": dialect, "version": "16" if dialect == "postgres" else None, **settings}

    def review(self, text=None):
        return review_files(
            {**self.others, self.path: self.text if text is None else text}, [self.path], **self._options
        )

    def errors(self, text=None):
        return [finding for finding in self.review(text).findings if finding.severity is Severity.ERROR]

    def with_fix(self, finding):
        return apply_fixes(self.text, [finding.fix])

    def cured(self):
        """The text after the fix of its first error."""
        return self.with_fix(self.errors()[0])

    def fixed(self):
        """The text once no fix is left."""
        text = self.text
        for _ in range(12):
            if not (fixes := compatible_fixes(self.review(text).findings)):
                return text
            text = apply_fixes(text, fixes)
        raise AssertionError(f"the fixes do not settle:\n{text}")
