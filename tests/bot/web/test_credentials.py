import json
import os

import pytest

from bot.settings import Credentials, SettingsError, read_settings
from bot.web.credentials import CredentialStore
from tests.standin.identity import App

API_URL = "http://127.0.0.1:1/api/v3"
PEM = App(1, {}).pem
VERSION_1 = {"version": 1, "api_url": API_URL, "app_id": 7, "private_key": PEM, "webhook_secret": "stored secret"}


def store_in(folder, **settings):
    return CredentialStore(read_settings({"DATA_DIR": str(folder), "GITHUB_API_URL": API_URL, **settings}))


def test_what_one_process_saves_another_finds_and_only_the_owner_reads(tmp_path):
    other = store_in(tmp_path)
    assert other.current() is None
    (tmp_path / "credentials.new").touch(0o666)  # from a crash
    umask = os.umask(0)
    try:
        store_in(tmp_path).save(Credentials(7, PEM, "stored secret"))
    finally:
        os.umask(umask)
    assert other.current() == Credentials(7, PEM, "stored secret")
    assert [(path.name, path.stat().st_mode & 0o777) for path in tmp_path.iterdir()] == [("credentials.json", 0o600)]
    assert json.loads(other.path.read_text()) == VERSION_1


def test_the_first_release_s_file_opens_and_the_environment_overrides_it(tmp_path):
    (tmp_path / "credentials.json").write_text(json.dumps({**VERSION_1, "added_later": True}))
    assert store_in(tmp_path).current().app_id == 7
    assert store_in(tmp_path, APP_ID="8", PRIVATE_KEY=PEM, WEBHOOK_SECRET="given secret").current().app_id == 8


@pytest.mark.parametrize(
    ("stored", "complaint"),
    [
        ("", "is damaged"),
        ("[]", "is damaged"),
        ({"app_id": None}, "is damaged"),
        ({"version": 2}, "was written by a newer release"),
        ({"webhook_secret": ""}, "holds no webhook secret"),
        ({"private_key": "lost"}, "does not hold an unencrypted RSA"),
        ({"api_url": "https://ghe.example/api/v3"}, "is for an App at https://ghe.example/api/v3"),
    ],
)
def test_an_unusable_file_is_an_error_and_never_reopens_the_set_up(tmp_path, stored, complaint):
    text = stored if isinstance(stored, str) else json.dumps(VERSION_1 | stored)
    (tmp_path / "credentials.json").write_text(text)
    with pytest.raises(SettingsError, match=rf"credentials\.json {complaint}"):
        store_in(tmp_path).current()
