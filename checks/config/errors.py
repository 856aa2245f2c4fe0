"""What is wrong with a settings file."""

from __future__ import annotations


class ConfigError(Exception):
    def __init__(self, path: str, cause: str, *, key: str | None = None, line: int | None = None) -> None:
        super().__init__(path, cause)
        self.path, self.cause, self.key, self.line = path, cause, key, line

    def __str__(self) -> str:
        place = f"{self.path}:{self.line}" if self.line else self.path
        return f"{place}: {self.key}: {self.cause}" if self.key else f"{place}: {self.cause}"
