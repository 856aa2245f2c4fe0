"""Predicts what migrations will do to a live server. It reads files only through a Tree."""
