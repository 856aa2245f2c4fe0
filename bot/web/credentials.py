"""The App's credentials: from the environment, or from the file that the set-up page wrote."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from bot.logs import keep_out_of_logs
from bot.settings import Credentials, Settings, SettingsError, rsa_key

_VERSION = 1


class CredentialStore:
    def __init__(self, settings: Settings) -> None:
        self.path = settings.data_dir / "credentials.json"
        self._api_url = settings.api_url
        self._credentials: Credentials | None = None
        if settings.credentials:
            self._keep(settings.credentials)
        self.current()  # An unusable file is an error now, rather than at the first webhook.

    def current(self) -> Credentials | None:
        """Until there are some, each call looks for the file: another process may have finished the set-up."""
        if self._credentials is None and self.path.exists():
            self._keep(self._read())
        return self._credentials

    @contextmanager
    def exclusively(self) -> Iterator[None]:
        """Keeps out every other thread and process that would set up this instance."""
        with _opened(self.path.parent) as folder:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield

    def save(self, credentials: Credentials) -> None:
        """The file appears whole or not at all, and only its owner can ever read it."""
        draft = self.path.with_suffix(".new")
        draft.unlink(missing_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
            json.dump({"version": _VERSION, "api_url": self._api_url, **asdict(credentials)}, file, indent=2)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path)
        with _opened(self.path.parent) as folder:
            os.fsync(folder)

    def _keep(self, credentials: Credentials) -> None:
        keep_out_of_logs(credentials.webhook_secret)
        self._credentials = credentials

    def _read(self) -> Credentials:
        try:
            stored = json.loads(self.path.read_bytes())
            if stored["version"] != _VERSION:
                raise SettingsError(f"{self.path} was written by a newer release; upgrade to read it")
            api_url, secret = stored["api_url"], stored["webhook_secret"]
            if not (isinstance(secret, str) and secret):
                raise SettingsError(f"{self.path} holds no webhook secret")
            credentials = Credentials(
                int(stored["app_id"]), rsa_key(str(stored["private_key"]), str(self.path)), secret
            )
        except OSError as error:
            raise SettingsError(f"cannot read {self.path}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError):
            raise SettingsError(f"{self.path} is damaged; restore it, or remove it to set up a new App") from None
        if api_url != self._api_url:
            raise SettingsError(f"{self.path} is for an App at {api_url}; set GITHUB_API_URL to that")
        return credentials


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
