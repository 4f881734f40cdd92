"""A page whose connection is held up may stop the arm, and not let it go."""

import asyncio
import socket
from types import SimpleNamespace

import viser
from support.rig import wait_for
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from mhp_planner_ros.display.view.controls import Authority
from mhp_planner_ros.display.view.live import LivePage
from mhp_planner_ros.display.view.readout import Words
from mhp_planner_ros.display.view.server import Server


def test_a_resume_counts_only_while_the_page_answers_in_time():
    server, requests = Server(0), []
    page = LivePage(server, SimpleNamespace(request=requests.append))
    page.update(0.0, Words("stopped"), None, Authority.REAL)
    protocol = ClientProtocol(
        parse_uri(server.url.replace("http", "ws")), subprotocols=[f"viser-v{viser.__version__}"], max_size=None
    )
    protocol.send_request(protocol.connect())
    try:
        with socket.create_connection(("127.0.0.1", server.get_port()), timeout=30) as connection:

            def exchange():
                connection.sendall(b"".join(protocol.data_to_send()))
                protocol.receive_data(connection.recv(2**20))
                connection.sendall(b"".join(protocol.data_to_send()))
                return not server.delays.are_long()

            exchange()
            wait_for(server.delays.are_long)
            asyncio.run(page._on_resume(None))
            asyncio.run(page._on_stop(None))
            assert requests == ["stop"]
            wait_for(exchange)
            asyncio.run(page._on_resume(None))
            assert requests == ["stop", "resume"]
    finally:
        server.stop()
