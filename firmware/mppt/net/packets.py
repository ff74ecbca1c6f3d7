"""The few packets of MQTT 3.1.1 that a device needs, all at QoS 0. Sections are the standard's."""

from mppt.compat import const

CONNACK = const(0x20)
PUBLISH = const(0x30)
RETAINED = const(0x01)
PING = b"\xc0\x00"
LONGEST_PACKET = const(256)  # that is read; a longer one is passed over


class Malformed(Exception):
    """What arrives is not MQTT."""


def _head(first: int, length: int) -> bytes:
    """Section 2.2."""
    head = bytearray((first,))
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    head.append(length)
    return bytes(head)


def _text(text: str) -> bytes:
    data = text.encode()
    return bytes((len(data) >> 8, len(data) & 255)) + data


def connect(client: str, keep_alive_s: int, will_topic: str, user: str, password: str) -> bytes:
    """Section 3.1. The session is clean, so no command waits for a board that is away."""
    flags, rest = 0x26, _text(client) + _text(will_topic) + _text("offline")  # a retained will
    if user:
        flags, rest = flags | 0x80, rest + _text(user)
        if password:
            flags, rest = flags | 0x40, rest + _text(password)
    body = _text("MQTT") + bytes((4, flags, 0, keep_alive_s)) + rest
    return _head(0x10, len(body)) + body


def subscribe(topics: "list[str]") -> bytes:
    """Section 3.8."""
    body = b"\x00\x01" + b"".join(_text(topic) + b"\x00" for topic in topics)
    return _head(0x82, len(body)) + body


def publish_head(topic: str, length: int) -> bytes:
    """Section 3.3: all of a retained message but its `length` bytes."""
    name = _text(topic)
    return _head(PUBLISH | RETAINED, len(name) + length) + name


def publish(topic: str, payload: bytes) -> bytes:
    return publish_head(topic, len(payload)) + payload


def message_in(first: int, body: bytes) -> "tuple[bytes, bytes]":
    """The topic and the payload of a PUBLISH."""
    end = 2 + (body[0] << 8 | body[1]) if len(body) >= 2 else 2
    if first & 6 or end > len(body):  # only QoS 0 was asked for
        raise Malformed
    return body[2:end], body[end:]


class Reader:
    """Cuts a stream into packets. It holds under twice LONGEST_PACKET if `next` is heeded."""

    def __init__(self) -> None:
        self._data = b""
        self._skip = 0

    def add(self, data: bytes) -> None:
        """Call it only after `next` has returned None."""
        skipped = min(self._skip, len(data))
        self._skip -= skipped
        self._data += data[skipped:]

    def next(self) -> "tuple[int, bytes] | None":
        """A packet's first byte and its body. One that is too long comes as (0, b"")."""
        data, length = self._data, 0
        for at in range(1, min(len(data), 5)):
            length |= (data[at] & 127) << 7 * (at - 1)
            if data[at] < 128:
                end = at + 1 + length
                if end > LONGEST_PACKET:
                    self._data, self._skip = data[end:], max(end - len(data), 0)
                    return 0, b""
                if end > len(data):
                    return None
                self._data = data[end:]
                return data[0], data[at + 1 : end]
        if len(data) >= 5:
            raise Malformed
        return None
