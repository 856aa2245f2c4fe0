"""Comparisons, trees and blobs."""

import base64
import re

from flask import Blueprint, g, request

from tests.standin.access import REPOSITORY, authorize, find_repository, guard
from tests.standin.wire import ApiError, standin

routes = Blueprint("contents", __name__, url_prefix=REPOSITORY)
graphql = Blueprint("graphql", __name__)
guard(routes, "contents")

# Of GraphQL, only the one shape of query that reads blobs is understood.
_BLOB = r'(\w+): object\(oid: "([0-9a-f]{40})"\) \{ \.\.\. on Blob \{ ([\w ]+) \} \} '
_OPENING = re.escape("query($owner: String!, $name: String!) { repository(owner: $owner, name: $name) { ")
_QUERY = re.compile(rf"{_OPENING}(?:{_BLOB})+\}} \}}")


@routes.get("/compare/<path:basehead>")
def compare(basehead):
    repository = g.repository
    base, head = (repository.branches.get(name, name) for name in basehead.split("..."))
    if not (merge_base := repository.merge_base(base, head)):
        raise ApiError(404, "Not Found")
    comparison = {"base_commit": {"sha": base}, "merge_base_commit": {"sha": merge_base}}
    if request.args.get("page", 1, type=int) == 1:
        comparison["files"] = repository.changed_files(base, head)[: standin().limits.compared_files]
    return comparison


@routes.get("/git/trees/<sha>")
def get_tree(sha):
    if (entries := g.repository.git.entries(sha, "recursive" in request.args)) is None:
        raise ApiError(404, "Not Found")
    limit = standin().limits.tree_entries
    return {"sha": sha, "tree": entries[:limit], "truncated": len(entries) > limit}


@routes.get("/git/blobs/<sha>")
def get_blob(sha):
    if (data := g.repository.git.objects([sha])[0]) is None:
        raise ApiError(404, "Not Found")
    return {"sha": sha, "size": len(data), "encoding": "base64", "content": base64.encodebytes(data).decode()}


@graphql.post("/graphql")
def query_blobs():
    authorize("contents", "read")
    query, variables = " ".join(request.json["query"].split()), request.json["variables"]
    assert _QUERY.fullmatch(query), f"the stand-in does not understand this query: {query[:300]}"
    if (repository := find_repository("{owner}/{name}".format(**variables))) is None:
        return {"data": {"repository": None}, "errors": [{"type": "NOT_FOUND", "message": "No such repository"}]}
    asked = re.findall(_BLOB, query)
    blobs = repository.git.objects([sha for _, sha, _ in asked])
    found = {alias: _blob(data, fields.split()) for (alias, _, fields), data in zip(asked, blobs, strict=True)}
    return {"data": {"repository": found}}


def _blob(data, fields):
    if data is None:
        return None
    limit, is_binary = standin().limits.graphql_text_bytes, b"\0" in data[:8000]
    blob = {
        "text": None if is_binary else data[:limit].decode(errors="replace"),
        "isBinary": is_binary,
        "isTruncated": len(data) > limit,
    }
    return {field: blob[field] for field in fields}
