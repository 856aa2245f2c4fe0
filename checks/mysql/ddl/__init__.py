"""Applies DDL to the schema, and works out how the server would carry it out."""
