"""Safer forms of the statements that block."""
