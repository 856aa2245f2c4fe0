"""The values of the `runner` key."""

RUNNER_NAMES = (
    "alembic",
    "atlas",
    "dbmate",
    "diesel",
    "drizzle",
    "flyway",
    "golang-migrate",
    "goose",
    "liquibase",
    "morph",
    "plain",
    "pop",
    "prisma",
    "sql-migrate",
    "sqlx",
    "supabase",
)
