"""Serves the live page. No request names a path: all that is sent is made here, from the runs of one folder."""

import base64
import hashlib
import ipaddress
import re
import socket
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import unquote

from labkit.errors import InputError
from labkit.report.live import LivePage

_USUAL_PORT = 8350
_NOTHING = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_REPORT = f"{_NOTHING}; img-src data:; style-src 'unsafe-inline'"
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?")


class LiveServer(ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would share a port that is in use

    def __init__(self, folder: Path, host: str = "127.0.0.1", port: int | None = None) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is not a folder; name the folder that the runs go to")
        if not host.strip():
            raise InputError("the host is empty; give 127.0.0.1 for this computer alone, or 0.0.0.0 for all")
        self.page = LivePage(folder)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            try:
                super().__init__((host, _USUAL_PORT if port is None else port), _Handler)
            except OSError:
                if port is not None:
                    raise
                super().__init__((host, 0), _Handler)
        except (OSError, OverflowError, TypeError) as error:
            raise InputError(f"cannot listen on {host}: {error}. Give another --port or --host") from error
        address = ipaddress.ip_address(str(self.server_address[0]))
        self.private = address.is_loopback
        self._names = {"localhost", host.lower()}
        if not self.private:
            self._names |= {socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"}
        shown = socket.gethostname() if address.is_unspecified else f"[{host}]" if ":" in host else host
        self.url = f"http://{shown}:{self.server_address[1]}/"

    def is_named(self, host: str) -> bool:
        """Whether a Host header means this server. A web site that points its own name here must read nothing."""
        if not (match := _HOST.fullmatch(host.lower())):
            return False
        name = match[1] or match[2]
        try:
            return ipaddress.ip_address(name).is_loopback or not self.private
        except ValueError:
            return name in self._names

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser may hang up at any time
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: LiveServer
    timeout = 20

    def parse_request(self) -> bool:
        if not super().parse_request():
            return False
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or not self.server.is_named(hosts[0]):
            self._send(HTTPStatus.FORBIDDEN, "Open this page by the address that labkit watch printed.")
        elif self.command != "GET":
            self._send(HTTPStatus.METHOD_NOT_ALLOWED, "This page is read-only.")
        else:
            return True
        return False

    def do_GET(self) -> None:
        page, path = self.server.page, self.path.partition("?")[0]
        if path == "/":
            html = page.whole()
            own = f"script-src {_digest('script', html)}; style-src {_digest('style', html)}"
            self._send(HTTPStatus.OK, html, f"{_NOTHING}; {own}; img-src data:; connect-src 'self'")
        elif path == "/now":
            self._send(HTTPStatus.OK, page.now(), _NOTHING)
        elif path.startswith("/report/"):
            self._report(unquote(path.removeprefix("/report/")))
        else:
            self._send(HTTPStatus.NOT_FOUND, "There is no such page.")

    def _report(self, name: str) -> None:
        try:
            html = self.server.page.report(name)
        except Exception as error:
            self._send(HTTPStatus.UNPROCESSABLE_ENTITY, f"No report can be made of this run: {error}")
            return
        if html is None:
            self._send(HTTPStatus.NOT_FOUND, "There is no finished run of that name.")
        else:
            self._send(HTTPStatus.OK, html, _REPORT)

    def _send(self, status: HTTPStatus, text: str, policy: str = "") -> None:
        """Only what comes with a policy is HTML."""
        body = text.encode("utf-8", "replace")
        self.send_response(status)
        headers = {
            "Content-Type": f"text/{'html' if policy else 'plain'}; charset=utf-8",
            "Content-Length": str(len(body)),
            "Content-Security-Policy": policy or _NOTHING,
            "X-Content-Type-Options": "nosniff",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-store",
            "Allow": "GET",
        }
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each poll would bury the address."""


def _digest(tag: str, html: str) -> str:
    """Allow the template's own script or style, which comes before anything of the user's or after all of it."""
    cut = str.rpartition if tag == "script" else str.partition
    content = cut(html, f"<{tag}>")[2].partition(f"</{tag}>")[0]
    return f"'sha256-{base64.b64encode(hashlib.sha256(content.encode()).digest()).decode()}'"
