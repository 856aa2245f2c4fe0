"""Follows DO blocks and called routines, to find the SQL that they run."""
