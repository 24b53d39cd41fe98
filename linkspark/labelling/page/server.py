"""The page over HTTP. Every address starts with a secret token, and only the page may call them."""

from __future__ import annotations

import logging
import secrets
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flask import Flask, Response, request
from waitress import create_server, wasyncore

from linkspark.errors import InputError
from linkspark.labelling.page.address import Address, is_ours
from linkspark.labelling.page.cards import card
from linkspark.labelling.page.desk import Desk

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_LARGEST_REQUEST = 1 << 20
#: A request needs the interpreter's lock dozens of times, and the planner holds it this long.
_SWITCH_SECONDS = 0.0005


def make_app(desk: Desk, token: str, host: str) -> Flask:
    app = Flask(__name__, static_url_path=f"/{token}")

    @app.before_request
    def guard() -> Response | None:
        origin, given = request.headers.get("Origin"), request.path.split("/")[1]
        if not is_ours(request.host, host):
            refusal = "This page is not served under that name. See --host."
        elif origin not in (None, f"http://{request.host}", f"https://{request.host}"):
            refusal = "Other sites may not use this page."
        elif not secrets.compare_digest(given.encode(), token.encode()):
            refusal = "Open the whole address that linkspark label printed."
        else:
            return None
        return Response(refusal, 403, mimetype="text/plain")

    @app.after_request
    def harden(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.get(f"/{token}/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.post(f"/{token}/<any(next, answer, progress, finish, leave):action>")
    def act(action: str) -> dict[str, Any]:
        name = desk.name(_field("name"))
        if action == "leave":
            desk.leave(name)
            return {}
        if action == "answer":
            desk.answer(name, (_field("src"), _field("dst")), _field("answer"))
        elif action == "finish":
            desk.end("finished")
        if action == "progress":
            return desk.view(name)
        shown = None
        if question := desk.take(name):
            src, dst = question.pair
            shown = {"src": src, "dst": dst, **card(question.context())}
        return desk.view(name) | {"pair": shown}

    @app.errorhandler(InputError)
    def refuse(error: InputError) -> tuple[str, int, dict[str, str]]:
        return str(error), 400, {"Content-Type": "text/plain; charset=utf-8"}

    @app.errorhandler(OSError)
    def unsaved(error: OSError) -> Response:
        message = f"That answer was not saved: {error.strerror}. Mend that, and give it again."
        return Response(message, 507, mimetype="text/plain")

    return app


@contextmanager
def serving(desk: Desk, address: Address) -> Iterator[None]:
    """Serve in the background."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    channels: dict[int, Any] = {}
    server = create_server(
        make_app(desk, address.token, address.host),
        channels,
        sockets=[address.socket],
        max_request_body_size=_LARGEST_REQUEST,
        connection_limit=400,
        ident=None,
    )
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)
        server.task_dispatcher.shutdown()
        server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
        thread.join(5)


def _field(name: str) -> str:
    body = request.get_json(silent=True)
    if not isinstance(body, dict) or not isinstance(body.get(name), str):
        raise InputError(f'The request must be JSON, with text for "{name}".')
    return body[name]
