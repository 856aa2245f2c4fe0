import json
import subprocess
import sys

import pytest

from bot.logs import redact
from tests.standin.identity import App

PEM = App(1, {}).pem.strip()
JWT = "eyJhbGciOiJSUzI1NiJ9.eyJpc3MiOiIxIn0.c2ln-bmF0_dXJl"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"key {PEM} ends", "key [redacted] ends"),
        (f"key {PEM!r}", "key '[redacted]'"),
        (f"cut short: {PEM[:200]}", "cut short: [redacted]"),
        ("token ghs_16C7e42F292c6912E7710c838347Ae178B4a.", "token [redacted]"),
        (f"'token ghs_1001_{JWT}'", "'token [redacted]'"),
        (f"Bearer {JWT} sent", "Bearer [redacted] sent"),
        ("POST /app-manifests/a180b1a3/conversions", "POST /app-manifests/[redacted]/conversions"),
        ("GET /setup?token=abc failed", "GET /setup[redacted] failed"),
        ("GET /setup/done?code=abc&state=def", "GET /setup/done[redacted]"),
        ("acme/highs_and_lows in db/setup.sql", "acme/highs_and_lows in db/setup.sql"),
    ],
    ids=lambda text: text[:12],
)
def test_secrets_are_known_by_their_shape(text, expected):
    assert redact(text) == expected


def test_every_route_into_the_log_gives_one_json_line_without_the_secret():
    script = """if True:
        import logging, warnings, structlog
        from bot.logs import configure_logs, keep_out_of_logs

        configure_logs("debug")
        keep_out_of_logs(secret := 'hun"ter2')
        structlog.contextvars.bind_contextvars(delivery="d-1")
        structlog.get_logger("bot.test").debug("ours\\nin two lines", nested={"secret": [secret]})
        logging.getLogger("library").warning("theirs: %s", secret)
        logging.getLogger("github.Requester").debug("a whole request")
        warnings.warn(secret)
        try:
            raise ValueError(secret)
        except ValueError:
            logging.getLogger("library").exception("failed")
    """
    log = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr
    records = [json.loads(line) for line in log.splitlines()]
    assert [record["logger"] for record in records] == ["bot.test", "library", "py.warnings", "library"]
    assert all(record["delivery"] == "d-1" and "[redacted]" in str(record) for record in records)
    assert "ter2" not in log
