"""Reads Alembic scripts without running them."""
