"""Written team standards, each as severities and options over the one set of rules."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from checks.core.report import Severity
from checks.core.target import Dialect
from checks.rules.definition import Options


class Preset(NamedTuple):
    dialects: frozenset[Dialect]
    rules: Mapping[str, tuple[Severity, Options]]


PRESETS: dict[str, Preset] = {}
