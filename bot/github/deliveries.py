"""Catches up on webhooks that were sent while we were down. GitHub never resends one by itself."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from typing import Any

from bot.github.client import Client
from bot.github.errors import PermanentError
from bot.github.events import USED_ACTIONS, timestamp

OVERLAP_SECONDS = 600  # an attempt reaches the log some time after it was made


class Resender:
    def __init__(self) -> None:
        self._read_up_to = 0.0

    def resend_missed(self, client: Client) -> int:
        attempts: dict[str, list[Any]] = defaultdict(list)
        newest = self._read_up_to
        for attempt in client.pages("/app/hook/deliveries"):  # newest first
            if (made_at := timestamp(attempt["delivered_at"])) < self._read_up_to - OVERLAP_SECONDS:
                break
            newest = max(newest, made_at)
            if attempt["action"] in USED_ACTIONS.get(attempt["event"], ()):
                attempts[attempt["guid"]].append(attempt)
        missed = [each[0] for each in reversed(attempts.values()) if _is_missed(each)]
        resent = 0
        for attempt in missed:
            with suppress(PermanentError):  # it has just left the log
                client.send("POST", f"/app/hook/deliveries/{attempt['id']}/attempts")
                resent += 1
        self._read_up_to = newest
        return resent


def _is_missed(attempts: list[Any]) -> bool:
    """A 400 or 413 is our answer to the body itself, which a resend would not change."""
    return not any(each["status"] == "OK" or each["status_code"] in (400, 413) for each in attempts)
