import socket
import threading

import pytest

from bot.settings import SettingsError, read_settings
from bot.web.preflight import preflight
from tests.support.processes import free_port


@pytest.fixture
def refusal(tmp_path):
    def refusal(**settings):
        usual = {"DATA_DIR": str(tmp_path), "HOST": "127.0.0.1", "GITHUB_API_URL": "http://127.0.0.1:1"}
        with pytest.raises(SettingsError) as raised:
            preflight(read_settings({**usual, "PORT": str(free_port()), **settings}))
        [line] = str(raised.value).splitlines()
        return line

    return refusal


def test_a_port_is_waited_for_while_its_last_server_leaves(tmp_path):
    port = (leaving := socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    threading.Timer(0.5, leaving.close).start()
    settings = {
        "DATA_DIR": str(tmp_path),
        "HOST": "127.0.0.1",
        "PORT": str(port),
        "GITHUB_API_URL": "http://127.0.0.1:1",
    }
    with preflight(read_settings(settings))[1] as listener:
        assert listener.getsockname()[1] == port


def test_a_port_that_stays_taken(refusal, monkeypatch):
    monkeypatch.setattr("bot.web.preflight._PORT_WAIT_SECONDS", 0)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        assert refusal(PORT=str(port)) == f"cannot listen on HOST 127.0.0.1, PORT {port}: Address already in use"


def test_no_place_for_the_data(refusal, tmp_path):
    (tmp_path / "file").touch()
    assert refusal(DATA_DIR=str(tmp_path / "file" / "data")).startswith("cannot write to DATA_DIR")


def test_damaged_credentials(refusal, tmp_path):
    (tmp_path / "credentials.json").write_text("{")
    assert "credentials.json is damaged" in refusal()


def test_a_damaged_queue_is_left_as_it_is(refusal, tmp_path):
    (queue := tmp_path / "queue.sqlite").write_text("not SQLite " * 100)
    assert refusal() == f"cannot open the queue at {queue}: file is not a database"
    assert queue.read_text() == "not SQLite " * 100


def test_a_database_that_is_down(refusal):
    message = refusal(DATABASE_URL=f"postgresql://bot:hunter2@127.0.0.1:{free_port()}/jobs")
    assert message.startswith("cannot open the queue at DATABASE_URL: connection failed")
    assert "hunter2" not in message
