"""The stand-in refuses what GitHub refuses. Otherwise the tests that pass against it would show nothing."""

import time

import jwt
import pytest
import requests

from tests.standin import StandIn
from tests.standin.identity import private_key
from tests.support.processes import need

LINE = {"path": "a.sql", "body": "Hm.", "line": 1, "side": "RIGHT"}
ANNOTATION = {"path": "a.sql", "start_line": 1, "end_line": 1, "annotation_level": "notice", "message": "Hm."}
OUTPUT = {"title": "Title", "summary": "Summary"}


@pytest.fixture(scope="module")
def github():
    with StandIn() as github:
        yield github


@pytest.fixture
def pull(github):
    lines = [f"{number}\n" for number in range(30)]
    github.repositories.clear()
    repository = github.create_repository(files={"a.sql": "".join(lines)})
    return repository.open_pull({"a.sql": "".join(["first\n", *lines[1:-1], "last\n"])})


@pytest.fixture
def call(github):
    def call(method, path, body=None):
        url, headers = f"{github.api_url}/repos/acme/shop/{path}", {"Authorization": f"token {github.app.mint_token()}"}
        return requests.request(method, url, json=body, headers=headers, allow_redirects=False)

    return call


@pytest.mark.parametrize(
    ("signer", "claims", "status"),
    [(1001, {}, 200), (1002, {}, 401), (1001, {"iss": "7"}, 401), (1001, {"exp": 9e9}, 401)],
)
def test_the_jwt_is_verified(github, signer, claims, status):
    now = int(time.time())
    token = jwt.encode({"iss": "1001", "iat": now - 60, "exp": now + 300, **claims}, private_key(signer), "RS256")
    assert requests.get(f"{github.api_url}/app", headers={"Authorization": f"Bearer {token}"}).status_code == status


def test_a_call_needs_a_token_with_its_permission(github, pull, call, monkeypatch):
    assert requests.get(f"{github.api_url}/repos/acme/shop/pulls/1").status_code == 401
    monkeypatch.setitem(github.app.permissions, "checks", "read")
    assert call("POST", "check-runs", {"name": "n", "head_sha": pull.head_sha}).status_code == 403


@pytest.mark.parametrize(
    "faulty",
    [
        {"line": 15},
        {"path": "b.sql"},
        {"start_line": 1, "start_side": "RIGHT", "line": 30},
        {"start_line": 1, "start_side": "RIGHT"},
        {"body": "x" * 65_537},
    ],
)
def test_one_faulty_comment_sinks_the_review(pull, call, faulty):
    review = {"event": "COMMENT", "body": "Body", "comments": [LINE, LINE | faulty]}
    assert call("POST", "pulls/1/reviews", review).status_code == 422
    assert (pull.reviews, pull.comments) == ([], [])


def test_a_review_without_an_event_stays_pending(pull, call):
    assert call("POST", "pulls/1/reviews", {"body": "Body", "comments": [LINE]}).json()["state"] == "PENDING"
    assert pull.comments == []


def test_lists_are_paged(pull, call):
    for _ in range(31):
        pull.comment("a.sql", 1, "Hm.")
    first = call("GET", "pulls/1/comments")
    assert (len(first.json()), first.links["next"]["url"][-6:]) == (30, "page=2")


def test_the_summary_is_counted_in_bytes(pull, call):
    run = {"name": "n", "head_sha": pull.head_sha, "output": OUTPUT | {"summary": "é" * 33_000}}
    assert call("POST", "check-runs", run).status_code == 422


def test_annotations_append_and_a_completed_run_stays_completed(pull, call):
    output = OUTPUT | {"annotations": [ANNOTATION]}
    call("POST", "check-runs", {"name": "n", "head_sha": pull.head_sha, "conclusion": "success", "output": output})
    call("PATCH", f"check-runs/{pull.check['id']}", {"status": "in_progress", "output": output})
    assert (pull.check["status"], len(pull.check["annotations"])) == ("completed", 2)


def test_a_renamed_repository_redirects(pull, call):
    pull.repository.rename("acme/store")
    assert [
        call("GET", "pulls/1").status_code,
        call("POST", "check-runs", {"name": "", "head_sha": ""}).status_code,
    ] == [
        301,
        307,
    ]


@pytest.mark.parametrize("faulty", [{"conclusion": "fine"}, {"output": {"title": "No summary"}}, {"colour": "red"}])
def test_a_request_that_breaks_the_description_is_recorded(github, pull, call, faulty):
    need(github.validates, "the npm package @octokit/openapi")
    assert call("POST", "check-runs", {"name": "n", "head_sha": pull.head_sha, **faulty}).status_code == 422
    assert github.violations.pop().startswith("request POST /repos/acme/shop/check-runs")
