"""A small HTTP server that never waits: one request a connection, one step a call."""

import select

from mppt.compat import TYPE_CHECKING, const
from mppt.net.link import Link

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

LONGEST_HEAD = const(2048)
LONGEST_BODY = const(2560)
CONNECTIONS = const(3)
_REQUEST_MS = const(5000)
_CROWDED_REQUEST_MS = const(500)  # while every place is taken and another client waits
_REPLY_MS = const(15_000)
_BURST_MS = const(2000)
_BUFFER_BYTES = const(536)  # a segment


class Rejected(Exception):
    """Its argument is the status."""


class Request:
    """Give it the bytes as they come. It is whole once `add` returns True."""

    def __init__(self, longest_head: int = LONGEST_HEAD) -> None:
        self.method = self.path = self.body = b""
        self.trusted = False  # it proved the key, and so does not count against the rate
        self.reply: Iterable[bytes] = ()  # in pieces
        self._longest_head = longest_head
        self._head = b""
        self._length = -1  # of the body, once the head is whole

    def add(self, data: bytes) -> bool:
        if self._length < 0:
            head = self._head + data
            end = head.find(b"\r\n\r\n")
            if (len(head) - 3 if end < 0 else end) > self._longest_head:
                raise Rejected(431)
            if end < 0:
                self._head = head
                return False
            self._parse(head[: end + 2])
            data = head[end + 4 :]
        self.body += data[: self._length - len(self.body)]
        return len(self.body) == self._length

    def header(self, name: bytes) -> bytes:
        """Its value in lower case, or b""."""
        head = self._head
        at = head.find(b"\r\n" + name + b":")
        return head[at + len(name) + 3 : head.find(b"\r\n", at + 2)].strip() if at >= 0 else b""

    def _parse(self, head: bytes) -> None:
        words = head[: head.find(b"\r\n")].split(b" ", 3)
        self._head = head.lower()
        length = self.header(b"content-length") or b"0"
        if len(words) != 3 or not words[2].startswith(b"HTTP/1.") or not length.isdigit():
            raise Rejected(400)
        if self.header(b"transfer-encoding"):
            raise Rejected(411)
        if len(length) > 6 or int(length.decode(), 10) > LONGEST_BODY:
            raise Rejected(413)
        self.method, self.path = words[0], words[1].split(b"?", 1)[0]
        self._length = int(length.decode(), 10)


def head(status: int, headers: bytes = b"") -> bytes:
    start = "HTTP/1.1 %d %s\r\n" % (status, "OK" if status == 200 else "Refused")
    return start.encode() + headers + b"Connection: close\r\n\r\n"


def page_head(length: int, packed: bool) -> bytes:
    headers = "Content-Type: text/html; charset=utf-8\r\nContent-Length: %d\r\n" % length
    headers += "X-Frame-Options: DENY\r\n" + "Content-Encoding: gzip\r\n" * packed
    return head(200, headers.encode())


class Server:
    """Its caller answers the requests: from in here, that would leave a Pico's tick no stack."""

    longest_head = LONGEST_HEAD
    request_cost_ms = 200  # five a second

    def __init__(self, radio: "Any") -> None:
        self._radio = radio
        self._buffer = memoryview(bytearray(_BUFFER_BYTES))
        self._visits: list[_Visit] = []
        self._lingering_ms: list[int] = []  # places whose memory lwIP has yet to give back
        self._credit_ms = _BURST_MS
        self._listener = listener = radio.listen()
        listener.setblocking(False)
        self._poller: Any = None
        if hasattr(listener, "readinto"):  # MicroPython, where a fruitless `accept` takes 1 ms
            self._poller = select.poll()
            self._poller.register(listener, select.POLLIN)

    def busy(self) -> bool:
        return bool(self._visits)

    def poll(self, elapsed_ms: int) -> "Request | None":
        """Let one client in, or take one step with one. A returned request needs a `reply`."""
        self._credit_ms = min(self._credit_ms + elapsed_ms, _BURST_MS)
        if self._lingering_ms:
            self._lingering_ms = [ms - elapsed_ms for ms in self._lingering_ms if ms > elapsed_ms]
        visits = self._visits
        for visit in visits:
            visit.age_ms += elapsed_ms
        if self._credit_ms >= self.request_cost_ms and self._admit():
            return None
        if visits:
            visit = visits.pop(0)
            visits.append(visit)
            alive: bool | Request = False
            try:
                alive = next(visit.steps)
            except OSError:
                pass
            finally:
                if not alive:
                    self._end(visit)
            if isinstance(alive, Request):
                return alive
        return None

    def close(self) -> None:
        while self._visits:
            self._end(self._visits[0])
        self._listener.close()

    def _admit(self) -> bool:
        idler = None
        if len(self._visits) + len(self._lingering_ms) >= CONNECTIONS:
            for visit in self._visits:
                if visit.asking and visit.age_ms > (idler.age_ms if idler else _CROWDED_REQUEST_MS):
                    idler = visit
            if not idler:
                return False
        if self._poller and not _ready(self._poller):
            return False
        try:
            sock = self._listener.accept()[0]
        except OSError:
            return False
        self._credit_ms -= self.request_cost_ms
        if idler:
            self._end(idler)
        try:
            visit = _Visit(Link(self._radio, sock))
        except OSError:
            sock.close()
            return False
        visit.steps = self._serve(visit)
        self._visits.append(visit)
        return True

    def _serve(self, visit: "_Visit") -> "Iterator[bool | Request]":
        """Yields whether there is more to do, and once the request."""
        link, buffer, request = visit.link, self._buffer, Request(self.longest_head)
        try:
            while True:
                count = link.read(buffer)
                if count and request.add(bytes(buffer[:count])):
                    break
                yield visit.age_ms < _REQUEST_MS
            visit.asking = False
            yield True
            yield request
            link.send(request.reply)
            if request.trusted:
                self._credit_ms += self.request_cost_ms
        except Rejected as rejection:
            link.send((head(rejection.args[0]),))
        del request
        visit.asking, visit.age_ms = False, 0
        while not link.delivered():
            yield visit.age_ms < _REPLY_MS
            link.flush()
        link.read(buffer)  # to close on unread bytes would reset the connection, reply and all
        yield False

    def _end(self, visit: "_Visit") -> None:
        self._visits.remove(visit)
        linger_ms = visit.link.close()
        if linger_ms:
            self._lingering_ms.append(linger_ms)


class _Visit:
    steps: "Iterator[bool | Request]"

    def __init__(self, link: Link) -> None:
        self.link = link
        self.age_ms = 0
        self.asking = True


def _ready(poller: "Any") -> bool:
    for _ in poller.ipoll(0):  # unlike `poll`, it allocates nothing
        return True
    return False
