"""Judging a pull request's content, in a child process that has no credentials and asks its parent for git objects."""
