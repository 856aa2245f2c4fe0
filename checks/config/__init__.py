"""A repository's settings."""
