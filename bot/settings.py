"""The server's settings, read from the environment once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from bot.keys import load_rsa_key

LOG_LEVELS = ("debug", "info", "warning", "error")


class SettingsError(Exception):
    """The server cannot start as configured. The message is one line and quotes no secret."""


@dataclass(frozen=True)
class Credentials:
    app_id: int
    private_key: str = field(repr=False)
    webhook_secret: str = field(repr=False)


@dataclass(frozen=True)
class Settings:
    credentials: Credentials | None
    api_url: str
    public_url: str | None
    host: str
    port: int
    data_dir: Path
    database_url: URL
    workers: int
    analysis_seconds: int
    analysis_memory_mib: int
    takeover_seconds: int
    log_level: str


def read_settings(environment: Mapping[str, str]) -> Settings:
    # Compose files and .env templates pass an unset variable as an empty one.
    given = {name: value for name, value in environment.items() if value.strip()}
    data_dir = Path(given.get("DATA_DIR", "data")).absolute()

    def number(name: str, default: int, lowest: int, highest: int) -> int:
        return _number(given[name], name, lowest, highest) if name in given else default

    return Settings(
        credentials=_credentials(given),
        api_url=web_address(given.get("GITHUB_API_URL", "https://api.github.com"), "GITHUB_API_URL"),
        public_url=web_address(given["PUBLIC_URL"], "PUBLIC_URL") if "PUBLIC_URL" in given else None,
        host=given.get("HOST", "127.0.0.1").strip(),
        port=number("PORT", 3000, 1, 65535),
        data_dir=data_dir,
        database_url=_database_url(given.get("DATABASE_URL"), data_dir),
        workers=number("WORKERS", 1, 1, 64),
        analysis_seconds=number("ANALYSIS_SECONDS", 120, 1, 600),
        analysis_memory_mib=number("ANALYSIS_MEMORY_MIB", 1024, 256, 65536),
        takeover_seconds=number("TAKEOVER_SECONDS", 30, 3, 3600),
        log_level=_log_level(given.get("LOG_LEVEL", "info")),
    )


def web_address(text: str, name: str) -> str:
    """An http or https URL that paths can be appended to."""
    text = text.strip().rstrip("/")
    try:
        parts = urlsplit(text)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or "@" in parts.netloc or any(mark in "?#" or mark.isspace() for mark in text):
        raise SettingsError(f"{name} must be an http:// or https:// address without a user name or a query")
    return text


def rsa_key(text: str, name: str) -> str:
    """A checked PEM key. A one-line variable may spell its line breaks as backslash and n."""
    pem = text.replace("\\n", "\n").strip() + "\n"
    if load_rsa_key(pem) is None:
        raise SettingsError(f"{name} does not hold an unencrypted RSA private key in PEM form, as GitHub issues it")
    return pem


def _credentials(given: Mapping[str, str]) -> Credentials | None:
    present = {
        "APP_ID": "APP_ID" in given,
        "PRIVATE_KEY (or PRIVATE_KEY_PATH)": "PRIVATE_KEY" in given or "PRIVATE_KEY_PATH" in given,
        "WEBHOOK_SECRET": "WEBHOOK_SECRET" in given,
    }
    if not any(present.values()):
        return None
    if missing := [name for name, is_set in present.items() if not is_set]:
        raise SettingsError(f"missing {' and '.join(missing)}: set all three credentials, or none to get a set-up link")
    app_id = _number(given["APP_ID"], "APP_ID", 1, 2**63)
    # A secret that comes from a file often ends in a line break, which GitHub's form cannot hold.
    return Credentials(app_id, _private_key(given), given["WEBHOOK_SECRET"].rstrip("\r\n"))


def _private_key(given: Mapping[str, str]) -> str:
    if "PRIVATE_KEY_PATH" not in given:
        return rsa_key(given["PRIVATE_KEY"], "PRIVATE_KEY")
    if "PRIVATE_KEY" in given:
        raise SettingsError("set PRIVATE_KEY or PRIVATE_KEY_PATH, not both")
    try:
        text = Path(given["PRIVATE_KEY_PATH"]).read_text(encoding="utf-8", errors="replace")
    except OSError as error:
        # The value is left out: it may be the key itself, put in the wrong variable.
        raise SettingsError(f"cannot read the file at PRIVATE_KEY_PATH: {error.strerror}") from None
    return rsa_key(text, "the file at PRIVATE_KEY_PATH")


def _database_url(text: str | None, data_dir: Path) -> URL:
    if text is None:
        return URL.create("sqlite", database=str(data_dir / "queue.sqlite"))
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgres", "postgresql") or not url.database:
        raise SettingsError("DATABASE_URL must look like postgresql://USER:PASSWORD@HOST/DATABASE; unset it for SQLite")
    return url.set(drivername="postgresql+psycopg")


def _number(text: str, name: str, lowest: int, highest: int) -> int:
    text = text.strip()
    if not (text.isascii() and text.isdigit() and len(text) < 20 and lowest <= int(text) <= highest):
        bounds = f"from {lowest} to {highest}" if highest < 2**32 else "above zero"
        raise SettingsError(f"{name} must be a whole number {bounds}")
    return int(text)


def _log_level(text: str) -> str:
    if (level := text.strip().lower()) not in LOG_LEVELS:
        raise SettingsError(f"LOG_LEVEL must be one of {', '.join(LOG_LEVELS)}")
    return level
