"""Find a user's live sessions from the index alone."""

from alembic import op

revision = "b82d40e6c951"
down_revision = "3f1c9a7be204"


def upgrade():
    op.create_index("ix_sessions_user_id_expires_at", "sessions", ["user_id", "expires_at"])
    op.drop_index("ix_sessions_user_id", table_name="sessions")


def downgrade():
    op.create_index("ix_sessions_user_id", "sessions", ["user_id"])
    op.drop_index("ix_sessions_user_id_expires_at", table_name="sessions")
