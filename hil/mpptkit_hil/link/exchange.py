"""Ask the agent one thing at a time, and take only a whole, current frame for an answer."""

import base64
import time
from typing import Protocol

from mpptkit.errors import DeviceError
from mpptkit_hil.onboard.agent import frame, unframe

PATIENCE_S = 3.0
SET_UP_PATIENCE_S = 30.0  # imports and probes
_TRIES = 8  # within the patience, if nothing at all comes back
_MOST_SENDS = 40
_CHUNK = 132  # bytes of a file in a frame, which then fits the ESP32's 260-byte input buffer
_SIGNS_OF_A_RESET = (b"MicroPython v", b"soft reboot", b"raw REPL", b">>> ", b"rst:0x")


class Channel(Protocol):
    name: str

    def write(self, data: bytes) -> None: ...

    def read(self, seconds: float) -> bytes:
        """What has arrived, waiting at most that long for the first byte."""

    def close(self) -> None: ...


class LinkError(DeviceError):
    """The agent is out of reach, as against having reported an error."""


class Link:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.retries = 0
        self.broken = False  # a question went unanswered, so the agent's state is unknown
        self._number = 0
        self._unfinished = b""

    def ask(self, message: str, patience_s: float = PATIENCE_S) -> str:
        """The agent acts on a message once, however often it has to be sent."""
        self._number = self._number + 1 & 0xFFFF
        request = frame(b">", self._number, message.encode())
        deadline = time.monotonic() + patience_s
        noise = bytearray()
        self.broken = True
        for _ in range(_MOST_SENDS):
            self.channel.write(request)
            answer = self._await(min(time.monotonic() + patience_s / _TRIES, deadline), noise)
            if answer is not None:
                self.broken = False
                if answer.startswith("!"):
                    raise DeviceError(f"The firmware on {self.channel.name} raised {answer[1:]}.")
                return answer[1:]
            if time.monotonic() >= deadline:
                break
            self.retries += 1
        if noise:
            last = bytes(noise[-80:]).decode("ascii", "replace").strip()
            raise LinkError(
                f"{self.channel.name} gives no valid answer, only {last!r}: "
                "it has reset, or the cable is bad."
            )
        raise LinkError(f"{self.channel.name} has gone silent: check its cable and its power.")

    def put(self, name: str, content: bytes) -> None:
        for offset in range(0, len(content), _CHUNK):
            piece = base64.b64encode(content[offset : offset + _CHUNK]).decode()
            self.ask(f"put {piece}")
        self.ask(f"keep {name}")

    def _await(self, deadline: float, noise: bytearray) -> str | None:
        """None means that the request must be sent again."""
        while (left_s := deadline - time.monotonic()) > 0:
            *lines, rest = (self._unfinished + self.channel.read(left_s)).split(b"\n")
            self._unfinished = rest[-1000:]
            damaged = False
            for line in lines:
                received = unframe(b"<", line)
                if received is None:
                    if any(sign in line for sign in _SIGNS_OF_A_RESET):
                        raise LinkError(f"{self.channel.name} has reset: check its power supply.")
                    noise += line
                    damaged = damaged or b"#<" in line
                elif received[0] == self._number:
                    return received[1].decode(errors="replace")
            if damaged:
                break
        return None
