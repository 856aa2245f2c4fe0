"""Pushes to many pull requests while workers are killed and GitHub's calls fail, then audits every head and comment."""

import random
import sys
import time
from contextlib import ExitStack, suppress
from typing import NamedTuple
from unittest.mock import Mock

import psutil

from tests.standin import StandIn
from tests.support.bot_process import serving
from tests.support.processes import wait_for
from tests.support.queue_rows import skip_pauses, statuses
from tests.support.servers import start_postgres

FAILURE_RATE = 0.1
MOST_SECONDS_BETWEEN_DELIVERIES = 2
MOST_SECONDS_TO_SETTLE = 900
COLUMNS = 500
MAIN = {
    ".migration-review.toml": 'dialect = "postgres"\nserver-version = "16"\n',
    "db/migrations/0001_orders.sql": "CREATE TABLE orders (id bigint PRIMARY KEY{});\n".format(
        "".join(f", c{number} int" for number in range(COLUMNS))
    ),
}


class Load(NamedTuple):
    pulls: int = 50
    deliveries: int = 500
    deliveries_per_kill: int = 20
    seed: int = 1
    skips_pauses: bool = False  # for tests, which cannot wait out a real backoff
    takeover_seconds: int = 30


class Result(NamedTuple):
    missed_deliveries: int
    kills: int
    takeovers: int
    calls: int
    failed_calls: int
    checks: int
    comments: int
    right_heads: int
    wrong_checks: int  # on any head, superseded ones included
    duplicate_comments: int  # ever posted, even if removed later
    misplaced_comments: int  # missing from an unsafe file, or left on a safe one
    seconds: float


class Author:
    """Works on one pull request, and knows what the bot should say about each of its heads."""

    def __init__(self, repository, chance):
        self._chance = chance
        self._files, self.unsafe = {}, set()
        with repository.github.lock:  # the bot cannot comment before the record is in place
            self.pull = repository.open_pull(self._new_file())
            self._store_comment = self.pull.store_comment = Mock(wraps=self.pull.store_comment)
        self.verdicts = {self.pull.head_sha: self._verdict()}

    def act(self):
        [action] = self._chance.choices([self._add, self._fix, self._move_lines, self._rebase], [3, 4, 2, 1])
        action()
        self.verdicts[self.pull.head_sha] = self._verdict()

    def posted(self):
        """The path and bold headline of every comment so far, removed ones included."""
        drafts = [call.args[0] for call in self._store_comment.call_args_list]
        return [(draft["path"], draft["body"].split("**")[1]) for draft in drafts]

    def duplicate_comments(self):
        """A file is unsafe only once, in one statement, so no headline may be posted on it twice."""
        return len(self.posted()) - len(set(self.posted()))

    def misplaced_comments(self):
        return len({comment["path"] for comment in self.pull.comments} ^ self.unsafe)

    def _verdict(self):
        return "failure" if self.unsafe else "success"

    def _new_file(self):
        number = len(self._files)
        path = f"db/migrations/{number + 2:04}_change.sql"
        self._files[path] = f"CREATE INDEX orders_c{number}_idx ON orders (c{number});\n"
        self.unsafe.add(path)
        return {path: self._files[path]}

    def _add(self):
        self.pull.push(self._new_file())

    def _fix(self):
        if not self.unsafe:
            return self._add()
        self.unsafe.remove(path := self._chance.choice(sorted(self.unsafe)))
        return self._rewrite(path, f"CREATE TABLE notes_{path[14:18]} (id bigint PRIMARY KEY);\n")

    def _move_lines(self):
        path = self._chance.choice(sorted(self._files))
        self._rewrite(path, "-- One more line.\n" + self._files[path])

    def _rebase(self):
        self.pull.repository.commit({"README.md": f"{self._chance.random()}\n"})
        self.pull.rebase()

    def _rewrite(self, path, text):
        self._files[path] = text
        self.pull.push({path: text})


def run(load, database_url=None):
    """On PostgreSQL there are two instances, and one dies for good. On SQLite the only one dies and is restarted."""
    chance = random.Random(load.seed)
    settings = {"DATABASE_URL": database_url or "", "TAKEOVER_SECONDS": str(load.takeover_seconds)}
    with StandIn(validate=False) as github, ExitStack() as stack:
        everyone = [stack.enter_context(serving(github, **settings)) for _ in range(2 if database_url else 1)]
        repository = github.create_repository(files=MAIN)
        github.faults.fail_at_random(FAILURE_RATE, load.seed)
        started = time.monotonic()
        authors, kills = _deliver(load, chance, repository, list(everyone))
        missed = sum(attempt["status"] != "OK" and not attempt["redelivery"] for attempt in github.webhooks.attempts)
        _settle(load, github, everyone[0])
        runs = repository.check_runs
        verdicts = {sha: verdict for author in authors for sha, verdict in author.verdicts.items()}
        return Result(
            missed_deliveries=missed,
            kills=kills + 1,
            takeovers=sum(len(bot.records("took over a job")) for bot in everyone),
            calls=len(github.calls),
            failed_calls=github.faults.injected,
            checks=len(runs),
            comments=sum(len(author.posted()) for author in authors),
            right_heads=sum(_is_right(author.pull.check, verdicts) for author in authors),
            wrong_checks=sum(not _is_right(each, verdicts) for each in runs),
            duplicate_comments=sum(author.duplicate_comments() for author in authors),
            misplaced_comments=sum(author.misplaced_comments() for author in authors),
            seconds=time.monotonic() - started,
        )


def _deliver(load, chance, repository, bots):
    webhooks = repository.github.webhooks
    authors, kills = [], 0
    crash = load.deliveries * 3 // 5
    for number in range(load.deliveries):
        webhooks.url = chance.choice(bots).webhook_url
        if number < load.pulls:
            authors.append(Author(repository, chance))
        elif chance.random() < 0.1:
            webhooks.deliver(chance.choice(webhooks.deliveries))
        else:
            chance.choice(authors).act()
        if number == crash:
            bots[-1].kill()
            kills += 1
        elif number == crash + load.deliveries // 25 + 1:  # until now, deliveries to the dead instance were missed
            bots.pop() if len(bots) > 1 else bots[0].start()
        elif number % load.deliveries_per_kill == load.deliveries_per_kill - 1:
            time.sleep(chance.uniform(0.02, 0.1))  # into the job of this delivery
            kills += _kill_a_worker(chance.choice(bots), chance)
        if bots[0].workers():
            _let_it_keep_up(load, bots[0])
    webhooks.url = bots[0].webhook_url
    return authors, kills


def _let_it_keep_up(load, bot):
    """Behind a long backlog nearly every head is superseded, and a review that never runs cannot go wrong."""

    def is_keeping_up():
        if load.skips_pauses:
            skip_pauses(bot)
        return list(statuses(bot).values()).count("ENQUEUED") <= load.pulls // 10

    with suppress(TimeoutError):
        wait_for(is_keeping_up, "the backlog to shrink", MOST_SECONDS_BETWEEN_DELIVERIES)


def _kill_a_worker(bot, chance):
    """Mostly a job worker. Returns how many died: none while the whole instance is down."""
    with suppress(psutil.NoSuchProcess):
        if workers := (chance.random() < 0.75 and bot.job_workers()) or bot.workers():
            chance.choice(workers).kill()
            return 1
    return 0


def _settle(load, github, bot):
    """The calls go on failing. One last kill stands in for the five minutes until the next catch-up."""
    wait_for(bot.job_workers, "a job worker")[0].kill()

    def is_settled():
        if load.skips_pauses:
            skip_pauses(bot)
        acknowledged = {attempt["guid"] for attempt in github.webhooks.attempts if attempt["status"] == "OK"}
        return len(acknowledged) == len(github.webhooks.deliveries) and bot.is_idle()

    wait_for(is_settled, "every delivery to be worked off", MOST_SECONDS_TO_SETTLE)


def _is_right(check, verdicts):
    """A check that failed because the bot gave up is wrong, whatever the head holds."""
    if check is None or "did not finish" in check["output"]["title"]:
        return False
    return (check["status"], check["conclusion"]) == ("completed", verdicts[check["head_sha"]])


def rows(seed=1):
    """Raises, after the last row, if anything was wrong."""
    load = Load(seed=seed)
    with start_postgres(16) as server, server.database() as url:
        results = run(load), run(load, url)
    yield f"{load.deliveries} deliveries over {load.pulls} pull requests", "SQLite", "PostgreSQL"
    for field, *values in zip(Result._fields, *results, strict=True):
        yield field.replace("_", " ").capitalize(), *(f"{value:,.0f}" for value in values)
    for each in results:
        if each.right_heads < load.pulls or each.wrong_checks or each.duplicate_comments or each.misplaced_comments:
            raise SystemExit("The fault benchmark found a wrong check or comment.")


if __name__ == "__main__":
    for row in rows(*map(int, sys.argv[1:2])):
        print(*row, sep=" | ", flush=True)
