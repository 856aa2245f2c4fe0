"""Decides which server a history runs on."""

from __future__ import annotations

from checks.config.settings import Settings
from checks.core.target import Dialect, Target
from checks.core.tree import Tree


def find_target(tree: Tree, folder: str, settings: Settings, *, hint: Dialect | None = None) -> Target:
    return Target.of(settings.dialect or hint, settings.server_version)
