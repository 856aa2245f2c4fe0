"""The tools that apply SQL migrations: how each orders, cuts and wraps its files."""
