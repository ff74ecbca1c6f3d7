"""Keep an emulated Pico running in a thread, with its USB serial on a loopback TCP port."""

import select
import socket
import threading
import time
from contextlib import suppress
from typing import Protocol, Self

from mpptkit.errors import InputError
from mpptkit_hil.emulator._chip import Chip

_STEP_S = 0.002
_BREATH_S = 0.0001  # between steps, so that other threads get their turn with the Pico


class _Served(Protocol):
    chip: Chip
    output: bytearray

    def run(self, seconds: float) -> None: ...
    def write(self, data: bytes) -> None: ...


class Server:
    """Serves one client at a time. What the Pico sends with none connected is lost."""

    def __init__(self, pico: _Served, port: int) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except (OSError, OverflowError) as error:
            raise InputError(f"Cannot listen on port {port} ({error}).") from error
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self.unplugged = False
        self._pico = pico
        self._client: socket.socket | None = None
        self._sent = 0
        self._running = True
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._running = False
        self._thread.join()

    def _serve(self) -> None:
        with self._listener:
            try:
                while self._running:
                    due = time.monotonic() + _STEP_S
                    self._pico.run(_STEP_S)
                    self._send()
                    self._receive(max(due - time.monotonic(), _BREATH_S))
            finally:
                self._hang_up()

    def _send(self) -> None:
        data = self._pico.output[self._sent :]
        if self._client and data:
            with suppress(OSError):  # a full or closed connection: try again, or see it close
                self._sent += self._client.send(data)
        else:
            self._sent += len(data)
        if self.unplugged:
            self.unplugged = False
            self._hang_up()

    def _receive(self, seconds: float) -> None:
        if not (self._client or self._pico.chip.cdc.dtr):
            time.sleep(seconds)  # it is not on the bus yet
        elif not select.select([self._client or self._listener], [], [], seconds)[0]:
            return
        elif self._client is None:
            self._client, _ = self._listener.accept()
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            try:
                data = self._client.recv(4096)
            except OSError:
                data = b""
            if data:
                self._pico.write(data)
            else:
                self._hang_up()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None
