"""The calculator on the web: Flask, under waitress."""

import ipaddress
import logging
from collections.abc import Collection
from typing import Any
from urllib.parse import urlsplit

from dosebands._utils.extras import require
from dosebands.errors import InputError
from dosebands.report.calculator import Calculator

MOST_BYTES = 64 * 1024
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; form-action 'none'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    address = _address(host)
    return host == "localhost" if address is None else address.is_loopback


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_ours(header: str, host: str, names: Collection[str]) -> bool:
    """Another site can point its own name at us, but it cannot borrow a bare address."""
    try:
        asked = "" if set(header) & set("@/?#") else urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return False
    by_address = not is_loopback(host) and _address(asked) is not None
    return is_loopback(asked) or by_address or asked in {name.lower() for name in (host, *names)}


def application(calculator: Calculator, host: str, names: Collection[str] = ()) -> Any:
    flask = require("flask", "The calculator", "waitress")
    app, page, request = flask.Flask(__name__, static_folder=None), calculator.page(), flask.request
    app.config["MAX_CONTENT_LENGTH"] = MOST_BYTES

    def check() -> Any:
        if not _is_ours(request.headers.get("Host", ""), host, names):
            return "This server does not answer to that name. See --allow-host.", 400
        return (
            ("That request is too large.", 413)
            if (request.content_length or 0) > MOST_BYTES
            else None
        )

    def answer() -> Any:
        try:
            typed = request.get_json(silent=True)
        except RecursionError:
            typed = None
        if not isinstance(typed, dict):
            return "Send a JSON object with a value for each field.", 400
        return calculator.answer(typed)

    def asset(name: str) -> Any:
        return flask.send_from_directory("templates", name)

    def guarded(response: Any) -> Any:
        response.headers.update(_HEADERS)
        return response

    app.before_request(check)
    app.after_request(guarded)
    app.add_url_rule("/", "page", lambda: page)
    app.add_url_rule("/favicon.ico", "icon", lambda: ("", 204))
    app.add_url_rule("/answer", "answer", answer, methods=["POST"])
    assets = "/<any('report.css', 'chart.js', 'band.js', 'calculator.js'):name>"
    app.add_url_rule(assets, "asset", asset)
    return app


def listen(calculator: Calculator, host: str, port: int, names: Collection[str] = ()) -> Any:
    """A server that is ready to `run`."""
    waitress = require("waitress", "The calculator", "flask")
    app = application(calculator, host, names)
    # Requests that wait their turn are no fault.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    limits = {"max_request_body_size": MOST_BYTES, "max_request_header_size": MOST_BYTES}
    try:
        bound = "127.0.0.1" if host == "localhost" else host
        return waitress.create_server(app, host=bound, port=port, ident="dosebands", **limits)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot listen on {host}, port {port} ({error}). Choose another with --port or --host."
        ) from error
