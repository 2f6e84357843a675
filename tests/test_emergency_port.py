"""The port on which an emergency stop is heard."""

import socket
import threading
from contextlib import closing

from pythonosc.udp_client import SimpleUDPClient

from scorehub._player.emergency import ADDRESS, EmergencyListener
from support import free_port


def test_localhost_is_heard_on_127_0_0_1_even_where_it_is_first_an_ipv6_address(monkeypatch):
    port, stopped = free_port(), threading.Event()
    button = SimpleUDPClient("127.0.0.1", port)
    found = [
        (socket.AF_INET6, socket.SOCK_DGRAM, 0, "", ("::1", port, 0, 0)),
        (socket.AF_INET, socket.SOCK_DGRAM, 0, "", ("127.0.0.1", port)),
    ]
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
    with closing(EmergencyListener("localhost", port, stopped.set)):
        button.send_message(ADDRESS, [])
        assert stopped.wait(10)
