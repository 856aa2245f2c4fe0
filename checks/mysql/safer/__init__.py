"""Safer ways to make the same change."""
