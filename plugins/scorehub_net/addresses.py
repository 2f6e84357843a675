"""From the hosts and ports that users write to those that sockets take."""

import re
import socket
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from scorehub import ShowError

_DOTTED = re.compile(r"[0-9]{1,3}(?:\.[0-9]{1,3}){3}")


def plain_host(host: str) -> str:
    """Desks and nodes show addresses such as 192.168.001.010, which the system would read as octal."""
    host = host.strip()
    return ".".join(str(int(number)) for number in host.split(".")) if _DOTTED.fullmatch(host) else host


def url_options(rest: str, path_key: str = "") -> dict[str, Any]:
    """The host, port and path that follow the scheme of a `--to` URL, as far as it gives them. Raises ValueError."""
    url = urlsplit(f"//{rest.removeprefix('//')}")
    path = url.path.strip("/")
    # A number alone is surely meant as a port or a universe, but the system would take it for an address.
    if (path and not path_key) or url.fragment or "@" in url.netloc or (url.hostname or "").isdecimal():
        raise ValueError(rest)
    options = {"host": url.hostname, "port": url.port, path_key: path or None}
    return {key: value for key, value in options.items() if value is not None}


def host_and_port(scheme: str, rest: str) -> dict[str, Any]:
    """For `options_from_url`."""
    try:
        return url_options(rest)
    except ValueError:
        raise ShowError(f"write {scheme}://HOST:PORT, with a port from 1 to 65535.") from None


def udp_address(host: str, port: int) -> tuple[socket.AddressFamily, Any]:
    """IPv4 if there is a choice: "localhost" may name ::1 first, but most OSC programs know only 127.0.0.1.

    Raises OSError.
    """
    try:
        found = socket.getaddrinfo(plain_host(host), port, type=socket.SOCK_DGRAM)
    except UnicodeError as error:
        raise socket.gaierror(socket.EAI_NONAME, "that is no host name") from error
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, address


def udp_listener(host: str, port: int, *buffers_bytes: int) -> socket.socket:
    """With the first of these buffers that is granted: some systems refuse, rather than trim. Raises OSError."""
    family, address = udp_address(host, port)
    listener = socket.socket(family, socket.SOCK_DGRAM)
    try:
        listener.bind(address)
    except OSError:
        listener.close()
        raise
    for size_bytes in buffers_bytes:
        with suppress(OSError):
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size_bytes)
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, size_bytes)
            break
    return listener
