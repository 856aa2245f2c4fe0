from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519

from bot.settings import SettingsError, read_settings
from tests.standin.identity import App

PEM = App(1, {}).pem
COMPLETE = {"APP_ID": "12", "PRIVATE_KEY": PEM, "WEBHOOK_SECRET": "hunter2"}
NOT_RSA = ed25519.Ed25519PrivateKey.generate().private_bytes(
    serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
)


def test_defaults_keep_the_server_to_this_machine_and_ask_for_set_up():
    settings = read_settings({})
    assert (settings.credentials, settings.host, settings.port) == (None, "127.0.0.1", 3000)
    assert settings.api_url == "https://api.github.com"
    assert settings.database_url.database == str(Path.cwd() / "data" / "queue.sqlite")


def test_an_empty_variable_is_an_unset_one():
    empty = dict.fromkeys([*COMPLETE, "PRIVATE_KEY_PATH", "DATABASE_URL", "PORT", "HOST", "PUBLIC_URL"], "")
    assert read_settings(empty) == read_settings({})


def test_credentials_survive_the_ways_that_platforms_pass_them():
    mangled = {"APP_ID": " 12\n", "PRIVATE_KEY": PEM.replace("\n", "\\n"), "WEBHOOK_SECRET": "hunter2\n"}
    assert read_settings(mangled).credentials == read_settings(COMPLETE).credentials


def test_the_key_can_come_from_a_file(tmp_path):
    (path := tmp_path / "app.pem").write_text(PEM)
    assert read_settings({**COMPLETE, "PRIVATE_KEY": "", "PRIVATE_KEY_PATH": str(path)}).credentials.private_key == PEM


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg2"])
def test_every_spelling_of_postgresql_gets_our_driver(scheme):
    url = read_settings({"DATABASE_URL": f"{scheme}://bot:p%40ss@db/jobs?sslmode=require"}).database_url
    assert (url.drivername, url.password, url.query) == ("postgresql+psycopg", "p@ss", {"sslmode": "require"})


def test_settings_do_not_show_their_secrets():
    shown = repr(read_settings({**COMPLETE, "DATABASE_URL": "postgresql://bot:hunter2@db/jobs"}))
    assert "hunter2" not in shown
    assert "PRIVATE KEY" not in shown


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"WEBHOOK_SECRET": ""}, "missing WEBHOOK_SECRET:"),
        ({"WEBHOOK_SECRET": " \n"}, "missing WEBHOOK_SECRET:"),
        ({"APP_ID": "", "PRIVATE_KEY": ""}, "missing APP_ID and PRIVATE_KEY (or PRIVATE_KEY_PATH):"),
        ({"APP_ID": "12a"}, "APP_ID must be a whole number above zero"),
        ({"APP_ID": "9" * 5000}, "APP_ID must be a whole number above zero"),
        ({"PRIVATE_KEY": "hunter2"}, "PRIVATE_KEY does not hold an unencrypted RSA"),
        ({"PRIVATE_KEY": NOT_RSA.decode()}, "PRIVATE_KEY does not hold an unencrypted RSA"),
        ({"PRIVATE_KEY_PATH": "app.pem"}, "not both"),
        ({"PRIVATE_KEY": "", "PRIVATE_KEY_PATH": PEM}, "cannot read the file at PRIVATE_KEY_PATH"),
        ({"PORT": "65536"}, "PORT must be a whole number from 1 to 65535"),
        ({"PORT": "８０"}, "PORT must be"),
        ({"ANALYSIS_MEMORY_MIB": "1G"}, "ANALYSIS_MEMORY_MIB must be"),
        ({"WORKERS": "0"}, "WORKERS must be"),
        ({"TAKEOVER_SECONDS": "0.5"}, "TAKEOVER_SECONDS must be"),
        ({"LOG_LEVEL": "loud"}, "LOG_LEVEL must be one of"),
        ({"GITHUB_API_URL": "ghe.example/api/v3"}, "GITHUB_API_URL must be"),
        ({"GITHUB_API_URL": "https://bot:hunter2@ghe.example"}, "GITHUB_API_URL must be"),
        ({"PUBLIC_URL": "https://review.example:port"}, "PUBLIC_URL must be"),
        ({"PUBLIC_URL": "https://[::1"}, "PUBLIC_URL must be"),
        ({"PUBLIC_URL": "https://review.example/?a"}, "PUBLIC_URL must be"),
        ({"DATABASE_URL": "mysql://bot:hunter2@db/jobs"}, "DATABASE_URL must look like"),
        ({"DATABASE_URL": "postgresql://bot:hunter2@db"}, "DATABASE_URL must look like"),
        ({"DATABASE_URL": "postgresql://bot:hunter2@db:x/jobs"}, "DATABASE_URL must look like"),
        ({"DATABASE_URL": "hunter2"}, "DATABASE_URL must look like"),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else "",
)
def test_a_bad_setting_is_named_in_one_line_that_quotes_no_secret(change, complaint):
    with pytest.raises(SettingsError) as raised:
        read_settings({**COMPLETE, **change})
    message = str(raised.value)
    assert complaint in message
    assert not any(part in message for part in ("\n", "hunter2", "BEGIN"))
