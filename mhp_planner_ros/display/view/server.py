"""A viser server that only its own page, on this machine, can talk to.

Any web page may open a websocket to 127.0.0.1, and viser accepts them all. It has no hook for the handshake,
so its one call of `websockets`' `serve` is wrapped while it starts. That also adds page.css and page.js to
its page.
"""

import io
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from http import HTTPStatus
from importlib.resources import files
from typing import Any

import viser
from websockets.asyncio import server as websocket_server
from websockets.http11 import Request, Response

from mhp_planner_ros.display.view.address import HOST, listen
from mhp_planner_ros.display.view.delays import PageDelays
from mhp_planner_ros.errors import MhpError

_OWN_NAMES = (HOST, "localhost")
_PROBE = "/serving"  # which a page asks for once it has lost its connection
_BEAT = 0.5  # seconds between signs of life

# No other page may frame ours to steal a click, nor point it at another server with `?websocket=`.
_POLICY = "frame-ancestors 'none'; connect-src 'self' ws://{host} data: blob:"


class Server(viser.ViserServer):
    """Serves on 127.0.0.1 at exactly `port`, or at any free one for 0.

    Attributes:
        delays: Of its pages.
    """

    def __init__(self, port: int) -> None:
        listener = listen(port)
        serve = websocket_server.serve
        guarded = []
        self.delays = PageDelays()

        def serve_guarded(handler: Any, *_: object, process_request: Any, **options: Any) -> Any:
            guarded.append(True)
            return serve(
                self.delays.timing(handler), sock=listener, process_request=_guard(process_request), **options
            )

        websocket_server.serve = serve_guarded  # type: ignore[assignment, misc]
        try:
            with redirect_stdout(io.StringIO()):  # viser's banner
                super().__init__(HOST, port, verbose=False)
        finally:
            websocket_server.serve = serve  # type: ignore[misc]
        if not guarded:
            self.stop()
            raise MhpError(f"viser {viser.__version__} cannot be kept from other web pages; install viser 1.1")
        self.gui.configure_theme(control_width="large", show_logo=False, show_share_button=False)
        self.gui.main_panel.dock_right()
        self._beat = self.gui.add_html("", visible=False)

    def beat(self) -> None:
        """Tell the pages that what they show is current. Without this they soon say that it is not."""
        self._beat.content = str(time.monotonic() // _BEAT)

    @property
    def url(self) -> str:
        """The page's address."""
        return f"http://{HOST}:{self.get_port()}"

    def request_share_url(self, verbose: bool = True) -> None:
        """Do nothing, since a share URL would open the view to the internet."""

    def stop(self) -> None:
        """Close every connection and the port."""
        with redirect_stdout(io.StringIO()):
            super().stop()


def _guard(answer: Callable[[Any, Request], Response | None]) -> Callable[[Any, Request], Response | None]:
    def guarded(connection: Any, request: Request) -> Response | None:
        if not _is_own(request):
            return connection.respond(HTTPStatus.FORBIDDEN, "This view answers only its own page.\n")
        if request.path == _PROBE:
            return connection.respond(HTTPStatus.OK, "")
        if is_page := request.path.partition("?")[0] in ("/", "/index.html"):
            for header in ("Accept-Encoding", "If-None-Match"):  # it is needed whole, and as text
                request.headers.pop(header, None)
        response = answer(connection, request)
        if response is not None and is_page:
            _add_own_parts(response)
        if response is not None:
            response.headers["Content-Security-Policy"] = _POLICY.format(host=request.headers["Host"])
        return response

    return guarded


def _add_own_parts(page: Response) -> None:
    """Put our style and our script at the end of the page's head."""
    style, script = (files(__package__).joinpath(name).read_bytes() for name in ("page.css", "page.js"))
    head, end, body = bytes(page.body).rpartition(b"</head>")
    page.body = b"%b<style>%b</style><script>%b</script>%b%b" % (head, style, script, end, body)
    for header, value in (("Content-Length", str(len(page.body))), ("Cache-Control", "no-store")):
        page.headers.pop(header, None)
        page.headers[header] = value


def _is_own(request: Request) -> bool:
    """Whether a request is meant for this machine's own view.

    The check of the host's name defeats DNS rebinding. Its port may be any, so that an SSH tunnel works.
    """
    hosts = request.headers.get_all("Host")
    if len(hosts) != 1:
        return False
    name, _, port = hosts[0].partition(":")
    is_local = name in _OWN_NAMES and (not port or port.isdecimal())
    return is_local and request.headers.get_all("Origin") in ([], [f"http://{hosts[0]}"])
