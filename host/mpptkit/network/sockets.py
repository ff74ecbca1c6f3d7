"""This computer's sockets, standing where `mppt.boards.radio.Radio` does."""

import socket
import time
from collections.abc import Iterable

from mppt.net.http import page_head
from mpptkit.errors import InputError
from mpptkit.network.page import page

LOOPBACK = "127.0.0.1"


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"Cannot listen on port {port} ({error.strerror}).") from None


class _Found:
    def __init__(self, address: str) -> None:
        self._address = address

    def poll(self, elapsed_ms: int) -> str:
        return self._address

    def close(self) -> None:
        pass


class Sockets:
    """It joins any Wi-Fi, listens only on loopback, and keeps time by the wall, as brokers do."""

    def __init__(self, port: int = 0) -> None:
        self.port = port
        self._state = "not-joined"

    def clock_ms(self) -> int:
        return round(time.monotonic() * 1000) & 0x3FFFFFFF

    def join(self, name: str, password: str) -> None:
        self._state = "joined"

    def state(self) -> str:
        return self._state

    def address(self) -> str:
        return f"{LOOPBACK}:{self.port}"

    def listen(self) -> socket.socket:
        listener = listen(self.port)
        self.port = listener.getsockname()[1]  # and it keeps that port through a restart
        return listener

    def look_up(self, name: str) -> _Found:
        """It may wait: a virtual board's time stands still meanwhile."""
        try:
            return _Found(socket.gethostbyname(name))
        except (OSError, UnicodeError):
            return _Found("")

    def page(self) -> Iterable[bytes]:
        return page_head(len(page()), False), page()

    def prepare(self, sock: socket.socket) -> None:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def room(self, sock: socket.socket) -> int:
        return 1 << 16

    def unsent(self, sock: socket.socket) -> int:
        return 0

    def close(self) -> None:
        self._state = "not-joined"
