"""Finds the repository that a call names, once its token allows the call."""

from flask import g, request

from tests.standin.wire import ApiError, standin

REPOSITORY = "/repos/<owner>/<name>"


def authorize(permission, level):
    standin().app.verify_token(request.headers.get("Authorization", ""), permission, level)


def find_repository(full_name):
    return next((each for each in standin().repositories if full_name in (each.full_name, *each.former_names)), None)


def guard(blueprint, permission):
    """Have the blueprint's views find the repository in `g`, rather than take its name."""

    @blueprint.before_request
    def enter_repository():
        authorize(permission, "read" if request.method == "GET" else "write")
        full_name = f"{request.view_args.pop('owner')}/{request.view_args.pop('name')}"
        g.repository = find_repository(full_name)
        if g.repository is None:
            raise ApiError(404, "Not Found")
        if g.repository.full_name != full_name:
            location = request.url.replace(full_name, g.repository.full_name, 1)
            raise ApiError(301 if request.method == "GET" else 307, "Moved Permanently", headers={"Location": location})
