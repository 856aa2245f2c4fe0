"""One JSON object a line on standard error, from our code and our libraries alike, with secrets taken out."""

import logging
import re

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

REDACTED = "[redacted]"
_SECRET_SHAPES = re.compile(
    r"""
      -----BEGIN[A-Z\ ]{0,20}PRIVATE\ KEY-----[^-]*(?:-----END[A-Z\ ]{0,20}-----)?
    | \bgh[opsur]_[\w.-]+                       # an access token, of any length
    | \beyJ[\w-]{8,}(?:\.[\w-]*){0,2}           # a JWT
    | (?<=/app-manifests/)[^/\s]+               # the code that is traded for the credentials
    | (?:(?<=/setup)|(?<=/setup/done))\?\S+     # the set-up link, and GitHub's answer to it
    """,
    re.VERBOSE,
)
# Below this level they write out whole requests, or a page of their own at each start.
_LIBRARY_LEVEL = logging.WARNING
_known_secrets: set[str] = set()


def configure_logs(level: str) -> None:
    annotations: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper(fmt="iso", key="time"),
        structlog.processors.CallsiteParameterAdder([structlog.processors.CallsiteParameter.PROCESS]),
    ]
    formatter = structlog.stdlib.ProcessorFormatter
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, *annotations, formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        cache_logger_on_first_use=True,
    )
    rendering: list[Processor] = [
        formatter.remove_processors_meta,
        structlog.processors.format_exc_info,
        _redact_event,
        structlog.processors.JSONRenderer(),
    ]
    handler = logging.StreamHandler()
    handler.setFormatter(formatter(foreign_pre_chain=annotations, processors=rendering))
    logging.basicConfig(handlers=[handler], level=_LIBRARY_LEVEL, force=True)
    logging.captureWarnings(True)
    logging.getLogger("bot").setLevel(level.upper())
    logging.getLogger("github").handlers.clear()
    logging.getLogger("github").setLevel(_LIBRARY_LEVEL)
    # DBOS installs a handler of its own unless it finds one.
    logging.getLogger("dbos").addHandler(logging.NullHandler())


def keep_out_of_logs(secret: str | None) -> None:
    """Name a secret that has no shape to be known by."""
    if secret:
        _known_secrets.add(secret)


def redact(text: str) -> str:
    text = _SECRET_SHAPES.sub(REDACTED, text)
    for secret in sorted(_known_secrets, key=len, reverse=True):
        text = text.replace(secret, REDACTED)
    return text


def _redact_event(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    return {key: value if isinstance(value, int | float | None) else redact(str(value)) for key, value in event.items()}
