"""A small project to open pull requests on, and a reviewer that handles the stand-in's events in this process."""

from bot.github.app import GitHubApp
from bot.github.events import job_for
from bot.github.reviewer import Reviewer

CONFIG = ".migration-review.toml"
SETTINGS = """\
dialect = "postgres"
server-version = "16"
transaction = false

[rules]
missing-lock-timeout = "off"
"""
PROJECT = {
    CONFIG: SETTINGS,
    "migrations/001_orders.sql": "CREATE TABLE orders (id bigint PRIMARY KEY, total int, note text);\n",
}
MIGRATION = "migrations/002_change.sql"
UNSAFE = "CREATE INDEX orders_total ON orders (total);\n"
SAFE = "CREATE INDEX CONCURRENTLY orders_total ON orders (total);\n"
DROP = "ALTER TABLE orders DROP COLUMN note;\n"  # a warning, with no fix


class Bot:
    def __init__(self, github, **limits):
        self.github = github
        self.app = GitHubApp(github.app.id, github.app.pem, github.api_url)
        self.reviewer = Reviewer(self.app, **limits)

    def job(self, delivery=None):
        """For the latest event, unless one is given."""
        delivery = delivery or self.github.webhooks.deliveries[-1]
        return job_for(delivery.event, delivery.payload)

    def handle(self, delivery=None):
        """Afterwards, the stand-in's `calls` are those of this job."""
        self.github.calls.clear()
        return self.reviewer.run(self.job(delivery))

    def review(self, repository, files, **options):
        pull = repository.open_pull(files, **options)
        self.handle()
        return pull


def conclusion(pull):
    return pull.check and pull.check["conclusion"]


def summary(pull):
    return pull.check["output"]["summary"]


def places(pull):
    return [(comment["path"], comment["line"]) for comment in pull.comments]


def writes(github):
    """The calls that changed a pull request."""
    return [call for call in github.calls if "/pulls/" in call and not call.startswith("GET")]
