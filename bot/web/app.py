"""The Flask application."""

from flask import Flask

from bot.jobs.database import connect
from bot.jobs.queue import JobQueue
from bot.settings import Settings
from bot.web.credentials import CredentialStore
from bot.web.monitoring import Monitoring
from bot.web.setup import Setup
from bot.web.webhook import Webhook

_MAX_FORM_BYTES = 16 * 1024


def create_app(settings: Settings, store: CredentialStore, setup_token: str | None) -> Flask:
    queue = JobQueue(connect(settings.database_url), settings.takeover_seconds)
    monitoring = Monitoring(store, queue)
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = _MAX_FORM_BYTES  # The webhook raises it for itself.
    app.post("/webhook")(Webhook(store, queue).receive)
    app.get("/healthz")(monitoring.health)
    app.get("/metrics")(monitoring.scrape)
    if setup_token:
        app.register_blueprint(Setup(settings, store, setup_token).blueprint())
    return app
