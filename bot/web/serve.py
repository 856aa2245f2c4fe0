"""`migration-review serve`: checks everything that can be checked, then hands over to gunicorn."""

import os
import shutil
import socket
import sys
import tempfile

import structlog

from bot import __version__
from bot.jobs.database import prepare
from bot.logs import configure_logs, keep_out_of_logs, redact
from bot.settings import Settings, SettingsError, read_settings
from bot.web.credentials import CredentialStore

_COULD_NOT_START = 2
_BACKLOG = 2048

log = structlog.get_logger(__name__)


def serve() -> int:
    try:
        settings = read_settings(os.environ)
        configure_logs(settings.log_level)
        _make_data_dir(settings)
        store = CredentialStore(settings)
        store.current()
        listener = _listen(settings)
        prepare(settings.database_url)
    except SettingsError as error:
        print(f"migration-review: error: {redact(str(error))}", file=sys.stderr)
        return _COULD_NOT_START
    keep_out_of_logs(settings.database_url.password)
    return _run(settings, store, listener)


def _run(settings: Settings, store: CredentialStore, listener: socket.socket) -> int:
    # prometheus_client reads this when it is first imported.
    counters = os.environ["PROMETHEUS_MULTIPROC_DIR"] = tempfile.mkdtemp(prefix="migration-review-metrics-")
    from bot.web.server import Server

    server = Server(settings, store, listener)
    queue = settings.database_url.get_backend_name()
    log.info("serving", version=__version__, host=settings.host, port=settings.port, queue=queue)
    if server.setup_token:
        link = f"{settings.public_url or _local_url(settings)}/setup?token={server.setup_token}"
        print(f"No GitHub App is set up yet. Open this one-time link to register one:\n\n    {link}\n", flush=True)
    master = os.getpid()
    try:
        server.run()
    except SystemExit as stop:  # Forked workers leave this way too.
        return int(stop.code or 0)
    finally:
        if os.getpid() == master:
            shutil.rmtree(counters, ignore_errors=True)
    return 0


def _make_data_dir(settings: Settings) -> None:
    try:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=settings.data_dir).close()
    except OSError as error:
        raise SettingsError(f"cannot write to DATA_DIR {settings.data_dir}: {error.strerror}") from None


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family, backlog=_BACKLOG)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise SettingsError(f"cannot listen on HOST {settings.host}, PORT {settings.port}: {cause}") from None


def _local_url(settings: Settings) -> str:
    host = "localhost" if settings.host in ("0.0.0.0", "::") else settings.host
    return f"http://[{host}]:{settings.port}" if ":" in host else f"http://{host}:{settings.port}"
