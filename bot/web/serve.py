"""`migration-review serve`."""

import gc
import os
import shutil
import sys
import tempfile

import structlog

from bot import __version__
from bot.logs import configure_logs, keep_out_of_logs
from bot.settings import Settings, SettingsError, read_settings
from bot.web.preflight import preflight

_COULD_NOT_START = 2

log = structlog.get_logger(__name__)


def serve() -> int:
    try:
        settings = read_settings(os.environ)
        configure_logs(settings.log_level)
        keep_out_of_logs(settings.database_url.password)
        store, listener = preflight(settings)
    except SettingsError as error:
        print(f"migration-review: error: {error}", file=sys.stderr)
        return _COULD_NOT_START
    # prometheus_client reads this when it is first imported, which is on the next line.
    counters = os.environ["PROMETHEUS_MULTIPROC_DIR"] = tempfile.mkdtemp(prefix="migration-review-metrics-")
    from bot.web.server import Server

    server = Server(settings, store, listener)
    _announce(settings, server.setup_token)
    # Workers then share the imported libraries' memory, and no collection walks it in the middle of a webhook.
    gc.freeze()
    master = os.getpid()
    try:
        server.run()
    except SystemExit as stop:  # Forked workers leave this way too.
        return int(stop.code or 0)
    finally:
        if os.getpid() == master:
            shutil.rmtree(counters, ignore_errors=True)
    return 0


def _announce(settings: Settings, setup_token: str | None) -> None:
    queue = settings.database_url.get_backend_name()
    log.info("serving", version=__version__, host=settings.host, port=settings.port, queue=queue)
    if setup_token:
        link = f"{settings.public_url or _local_url(settings)}/setup?token={setup_token}"
        print(f"No GitHub App is set up yet. Open this one-time link to register one:\n\n    {link}\n", flush=True)


def _local_url(settings: Settings) -> str:
    host = "localhost" if settings.host in ("0.0.0.0", "::") else settings.host
    return f"http://[{host}]:{settings.port}" if ":" in host else f"http://{host}:{settings.port}"
