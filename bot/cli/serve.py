"""`migration-review serve`."""

from __future__ import annotations

from argparse import Namespace

from bot.web.serve import serve


def run(options: Namespace) -> int:
    return serve()
