"""Everything that can keep the server from starting, tried before any worker exists."""

import errno
import socket
import tempfile
import time

from bot.jobs.database import prepare
from bot.settings import Settings, SettingsError
from bot.web.credentials import CredentialStore

_BACKLOG = 2048
_PORT_WAIT_SECONDS = 5  # The workers of a server that was just killed hold the port until they notice.


def preflight(settings: Settings) -> tuple[CredentialStore, socket.socket]:
    """Raises SettingsError."""
    _make_data_dir(settings)
    store = CredentialStore(settings)
    prepare(settings.database_url)
    return store, _listen(settings)


def _make_data_dir(settings: Settings) -> None:
    try:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=settings.data_dir).close()
    except OSError as error:
        raise SettingsError(f"cannot write to DATA_DIR {settings.data_dir}: {error.strerror}") from None


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    deadline = time.monotonic() + _PORT_WAIT_SECONDS
    while True:
        try:
            return socket.create_server((settings.host, settings.port), family=family, backlog=_BACKLOG)
        except OSError as error:
            if error.errno != errno.EADDRINUSE or time.monotonic() > deadline:
                cause = str(error.strerror).partition(" (")[0]
                raise SettingsError(f"cannot listen on HOST {settings.host}, PORT {settings.port}: {cause}") from None
        time.sleep(0.1)
