"""Find a name's address without waiting. MicroPython's own look-up would hold the loop for 15 s.

A name in `.local` is asked of the whole network (RFC 6762, section 5.1), and any other of the name
server (RFC 1035, section 4).
"""

import os
import socket

from mppt.compat import const
from mppt.net.link import address_of

_MULTICAST = "224.0.0.251", 5353
_LONGEST_ANSWER = const(512)
_MOST_RECORDS = const(12)
_AGAIN_MS = const(1500)
_TRIES = const(4)


def is_numeric(host: str) -> bool:
    parts = host.split(".")
    return len(parts) == 4 and all(part.isdigit() for part in parts)


def question(name: str, tag: bytes) -> bytes:
    labels = b"".join(bytes((len(part),)) + part for part in name.encode().split(b"."))
    return tag + b"\x01\x00\x00\x01\x00\x00\x00\x00\x00\x00" + labels + b"\x00\x00\x01\x00\x01"


def address_in(answer: bytes, tag: bytes) -> "str | None":
    """The first IPv4 address, "" if it holds none, or None if it is no answer to this question."""
    try:
        if answer[:2] != tag or not answer[2] & 0x80 or answer[5] > 1:
            return None
        at = _past_name(answer, 12) + 4 if answer[5] else 12
        for _ in range(min(answer[7], _MOST_RECORDS)):
            at = _past_name(answer, at) + 10
            length = answer[at - 2] << 8 | answer[at - 1]
            if answer[at - 10 : at - 8] == b"\x00\x01" and length == 4:
                return "%d.%d.%d.%d" % (answer[at], answer[at + 1], answer[at + 2], answer[at + 3])
            at += length
    except IndexError:
        return None
    return ""


def _past_name(message: bytes, at: int) -> int:
    while 0 < message[at] < 0xC0:
        at += message[at] + 1
    return at + (2 if message[at] else 1)


class Lookup:
    def __init__(self, name: str, server: "tuple[str, int]") -> None:
        self._tag = os.urandom(2)
        self._question = question(name, self._tag)
        self._server = address_of(*(_MULTICAST if name.endswith(".local") else server))
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._tries = self._wait_ms = 0

    def poll(self, elapsed_ms: int) -> "str | None":
        """The address, "" if there is none, or None while the answer is awaited."""
        self._wait_ms -= elapsed_ms
        try:
            if self._wait_ms > 0:
                return address_in(self._socket.recv(_LONGEST_ANSWER), self._tag)
            if self._tries == _TRIES:
                return ""
            self._tries, self._wait_ms = self._tries + 1, _AGAIN_MS
            self._socket.sendto(self._question, self._server)
        except OSError:
            pass  # nothing has come, or the question is lost
        return None

    def close(self) -> None:
        self._socket.close()
