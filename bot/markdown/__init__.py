"""Findings as GitHub Markdown, in which whatever came from a pull request stays text."""
