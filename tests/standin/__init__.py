"""A stand-in for GitHub: an HTTP server on loopback, over real git repositories.

    with StandIn() as github:                  # StandIn(prefix="/api/v3") is an Enterprise Server
        env = github.environment()             # APP_ID, PRIVATE_KEY, WEBHOOK_SECRET, GITHUB_API_URL
        github.webhooks.url = "http://127.0.0.1:8000/webhook"
        repository = github.create_repository("acme/shop", {"db/migrations/1.sql": "..."})
        pull = repository.open_pull({"db/migrations/2.sql": "..."})
        wait_for(lambda: pull.check, "the check")["conclusion"]

Requests and responses are checked against GitHub's OpenAPI description when it is installed (`github.validates`).
Leaving the block fails if one broke it, or if the stand-in itself raised. Everything is thread-safe.

Files are `{path: text | bytes | Symlink | Submodule | None}`, where None removes. Checks, reviews and comments are
the dicts that the API gives. An action that GitHub announces sends its signed webhook before it returns, once.

Repository   commit(files, branch=), branch(name), open_pull(files, base=, fork=), rename(name), check_on(sha),
             check_runs, rerun(sha, suite=)
PullRequest  push(files), rebase(), retarget(branch), edit_title(), close(), reopen(), enqueue() -> sha,
             apply_suggestions(), comment(path, line, body, login=), reply(comment, body), lag(reads), read(path);
             number, head_sha, check (the latest on the head, or None), reviews, comments
webhooks     url (None: deliveries are logged as failed), deliveries (guid, event, payload, status_code),
             attempts (the log that the API serves), send(event, payload), deliver(delivery) to send one again
faults       fail_at_random(rate, seed=), fail(pattern, status=, after=, times=), before(pattern, action),
             outage = True, rate_limit(seconds, status=, primary=), calls_while_limited, injected, clear()
limits       where lists, patches and blobs are cut: lower them rather than build huge repositories
app          id, slug, pem, webhook_secret, manifest, suspended, revoke_tokens(). The manifest flow (POST
             /settings/apps/new, the button "Create GitHub App", then the conversion) replaces it, and sets the
             webhook URL from the manifest.
calls        "METHOD /path" of each API call, without the prefix; clear it to count afresh
"""

from tests.standin.git import Submodule, Symlink
from tests.standin.server import StandIn

__all__ = ["StandIn", "Submodule", "Symlink"]
