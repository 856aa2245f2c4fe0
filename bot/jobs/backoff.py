"""How long to wait after GitHub has failed us."""

import random

from bot.github.errors import RetryLaterError

LONGEST_PAUSE_SECONDS = 300.0
_GROWTH = 1.5


def backoff(failures: int, error: Exception) -> float:
    """From a second to five minutes, or longer if GitHub asks. The jitter spreads out jobs that failed together."""
    asked_for = error.seconds if isinstance(error, RetryLaterError) else None
    usual = min(_GROWTH ** min(failures - 1, 32), LONGEST_PAUSE_SECONDS)
    return max(asked_for or 0, usual * random.uniform(0.75, 1))
