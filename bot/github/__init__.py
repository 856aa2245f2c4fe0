"""A pull request as a Tree; the review and the check run."""
