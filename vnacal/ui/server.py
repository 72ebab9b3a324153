"""Serve the page on loopback, to whoever has its link."""

from __future__ import annotations

import contextlib
import math
import secrets
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import orjson
from flask import Blueprint, Flask, Response, abort, request, send_from_directory
from waitress import wasyncore
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from vnacal.errors import InputError
from vnacal.ui.desk import Desk

_HOST = "127.0.0.1"
_STATIC = Path(__file__).parent / "static"
# Windows may have other types in its registry, and a browser then refuses the scripts.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_LARGEST_REQUEST = 2**18
# Each open tab keeps one of them waiting for news.
_THREADS = 16
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# The report is one file with its style and its pictures inside, and has no script.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'; sandbox"
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


@contextlib.contextmanager
def serving(desk: Desk) -> Iterator[str]:
    """Answer requests in other threads for the length of the block. Yields the link, which holds the token."""
    token = secrets.token_urlsafe(24)
    sockets: dict[Any, Any] = {}
    server: Any = create_server(
        application(desk, token),
        map=sockets,
        host=_HOST,
        port=0,
        threads=_THREADS,
        max_request_body_size=_LARGEST_REQUEST,
    )
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        yield f"http://{_HOST}:{server.effective_port}/{token}/"
    finally:
        desk.stop()
        server.task_dispatcher.shutdown(cancel_pending=False)
        # The sockets are closed by the thread that waits on them, which then ends.
        server.trigger.pull_trigger(lambda: wasyncore.close_all(sockets))
        thread.join()


def application(desk: Desk, token: str) -> Flask:
    """Return the routes behind their guard. The token is the first part of every path."""
    app = Flask(__name__, static_folder=None)
    app.before_request(lambda: _guard(token))
    app.register_blueprint(_files(desk), url_prefix=f"/{token}")
    app.register_blueprint(_api(desk), url_prefix=f"/{token}/api")

    @app.after_request
    def add_headers(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        response.headers["Cache-Control"] = "no-store"
        return response

    @app.errorhandler(HTTPException)
    def in_words(error: HTTPException) -> Response:
        return Response(error.description, error.code, mimetype="text/plain")

    return app


def _guard(token: str) -> None:
    # A site whose name has been pointed at this computer shows in Host, and any other site's request in Origin.
    port = request.environ["SERVER_PORT"]
    host, origin = request.headers.get("Host"), request.headers.get("Origin")
    if host not in (f"{_HOST}:{port}", f"localhost:{port}"):
        abort(403, f"This page is served only as {_HOST}.")
    needs_origin = request.method not in ("GET", "HEAD")
    if origin != f"http://{host}" and (needs_origin or origin is not None):
        abort(403, "The request does not come from vnacal's own page.")
    given = request.path.lstrip("/").partition("/")[0]
    if not secrets.compare_digest(given.encode(), token.encode()):
        abort(403, "Open the whole link that `vnacal ui` has printed. Each start has a new one.")


def _files(desk: Desk) -> Blueprint:
    routes = Blueprint("files", __name__)

    @routes.get("/")
    @routes.get("/static/<path:name>")
    def static(name: str = "index.html") -> Response:
        return send_from_directory(_STATIC, name, mimetype=_TYPES.get(Path(name).suffix, "text/plain"))

    @routes.get("/report")
    def report() -> Response:
        text = desk.shown.report or abort(404, "No report has been written.")
        return Response(text, mimetype="text/html", headers={"Content-Security-Policy": _REPORT_POLICY})

    return routes


def _api(desk: Desk) -> Blueprint:
    routes = Blueprint("api", __name__)

    @routes.get("/state")
    def state() -> Response:
        return _json(desk.news(after=request.args.get("after", -1, int)))

    @routes.get("/plot/<name>")
    def plot(name: str) -> Response:
        found = desk.shown.plots.get(name) or abort(404, "There is no such plot.")
        low, high = request.args.get("low", -math.inf, float), request.args.get("high", math.inf, float)
        return _json(found.thinned(low, high))

    @routes.post("/do")
    def do() -> Response:
        try:
            accepted = desk.submit(request.get_json())
        except InputError as error:
            abort(400, str(error))
        if not accepted:
            abort(409, "The analyzer is busy, or the run has moved on. Nothing was done.")
        return _json({})

    return routes


def _json(value: object) -> Response:
    return Response(orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY), mimetype="application/json")
