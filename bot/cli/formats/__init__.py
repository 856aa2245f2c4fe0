"""One module for each `--format`, with a `render(report)` that returns the whole output."""
