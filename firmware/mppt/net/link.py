"""One TCP connection that never waits, on MicroPython's sockets and on CPython's."""

import errno
import socket

from mppt.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

# lwIP keeps what a closed socket has not delivered for 10 s. Its place stays empty that long.
LINGER_MS = const(11_000)


def address_of(host: str, port: int) -> "Any":
    """`host` must be numbers, or this would wait for a name server."""
    return socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][-1]


class Link:
    """`radio` says how much may be written: see `mppt.boards.radio.Radio`."""

    def __init__(self, radio: "Any", sock: "Any") -> None:
        self.sending = False
        self.connected = False  # a first byte has been taken
        self._radio, self._socket = radio, sock
        self._piece: Any = b""
        self._pieces: Iterator[Any] = iter(())
        sock.setblocking(False)
        radio.prepare(sock)
        self._stream = sock if hasattr(sock, "readinto") else sock.makefile("rwb", 0)

    def read(self, buffer: "Any") -> int:
        """Take what has arrived. Raises OSError once the other side has gone."""
        count = self._stream.readinto(buffer)
        if count == 0:
            raise OSError(errno.ECONNRESET)
        return count or 0

    def send(self, pieces: "Iterable[Any]") -> None:
        """Call it only while not `sending`. A piece is made when its turn comes."""
        self._pieces, self.sending = iter(pieces), True
        self._advance()

    def flush(self) -> None:
        """Write one segment, if there is room for it."""
        room = self._radio.room(self._socket) if self.sending else 0
        if not room:
            return
        try:
            count = self._stream.write(self._piece[:room])
        except OSError as error:
            if self.connected or error.errno != errno.ENOTCONN:
                raise
            return
        if count:
            self.connected = True
            self._piece = self._piece[count:]
            self._advance()

    def delivered(self) -> bool:
        return not (self.sending or self._radio.unsent(self._socket))

    def close(self) -> int:
        """Returns for how many ms the connection's memory may stay taken."""
        linger_ms = LINGER_MS if self._radio.unsent(self._socket) else 0
        for each in (self._pieces, self._stream, self._socket):
            try:
                if hasattr(each, "close"):
                    each.close()
            except OSError:
                pass
        return linger_ms

    def _advance(self) -> None:
        if not self._piece:
            for piece in self._pieces:
                if piece:
                    self._piece = memoryview(piece)
                    return
            self._piece, self.sending = b"", False


def connect(radio: "Any", host: str, port: int) -> Link:
    """Begin to connect. A failure shows when the link is flushed."""
    sock = socket.socket()
    link = Link(radio, sock)
    try:
        sock.connect(address_of(host, port))
    except OSError:
        pass  # every port says "in progress" in its own way
    return link
