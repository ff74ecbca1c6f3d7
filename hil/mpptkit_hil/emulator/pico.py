"""The emulated Pico as a person meets it: power, a USB cable, pins and files."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpptkit.errors import DeviceError
from mpptkit.plant.plant import Plant
from mpptkit_hil.emulator._chip import FLASH_SIZE, Chip
from mpptkit_hil.emulator._flash import Files, make_flash, read_files
from mpptkit_hil.emulator._server import Server
from mpptkit_hil.emulator._wiring import Wiring
from mpptkit_hil.uf2 import find_image

_SLICE_S = 0.002
_SLOWEST = 100  # wall seconds for an emulated one, on a very busy computer


class Pico:
    """Powered on at time 0 with `files` ({path: bytes}, or a folder) in its flash.

    Time passes only in `run`, `run_until`, `expect`, `ask` and `execute`, or while `serving`.
    With a `plant`, the pins are wired as that plant's board file says.
    """

    _FILE_SYSTEM_BYTES = 1408 << 10

    def __init__(
        self,
        files: Files | None = None,
        plant: Plant | None = None,
        image: str | os.PathLike[str] | None = None,
    ) -> None:
        self.output = bytearray()  # all that it has sent over USB
        self.uart_output = bytearray()  # and over either UART
        self.watchdog_resets = 0  # `machine.reset()` is one too
        self.wiring = Wiring(plant) if plant else None
        self._read_to = 0
        self._booted_s = 0.0
        self._lock = threading.RLock()
        self._server: Server | None = None
        self._boot(make_flash(find_image(image), files or {}, self._FILE_SYSTEM_BYTES))

    @property
    def seconds(self) -> float:
        """Emulated time since the first power-on."""
        return self._booted_s + self.chip.clock.nanos / 1e9

    def run(self, seconds: float, timeout: float | None = None) -> None:
        """Let emulated `seconds` pass. `timeout` is in seconds of the wall clock."""
        self.run_until(lambda: False, seconds, timeout)

    def run_until(
        self, condition: Callable[[], object], seconds: float, timeout: float | None = None
    ) -> bool:
        """Run until `condition()`, checked every 2 ms, or for `seconds`. Says if it held."""
        timeout = 30 + _SLOWEST * seconds if timeout is None else timeout
        end_s, deadline = self.seconds + seconds, time.monotonic() + timeout
        while not condition():
            if self.seconds > end_s - 1e-8:
                return False
            if time.monotonic() > deadline:
                raise DeviceError(f"The emulator took over {timeout:g} s to run for {seconds:g} s.")
            with self._lock:
                self.chip.run(max(min(end_s - self.seconds, _SLICE_S), 0) * 1e9)
                if self.wiring:
                    self.wiring.catch_up()
                if self.chip.rebooting:
                    self._reboot()
        return True

    def duty(self, pin: int = 15) -> float:
        """The share of the time that GP`pin` is driven high: 0.0 if it is low or released."""
        with self._lock:
            return self.chip.duty(pin)

    def write(self, data: bytes | str) -> None:
        with self._lock:
            self.chip.send(data.encode() if isinstance(data, str) else data)

    def read(self) -> bytes:
        """What has arrived over USB and has not been read yet."""
        data = bytes(self.output[self._read_to :])
        self._read_to += len(data)
        return data

    def expect(self, ending: bytes, seconds: float = 2.0) -> bytes:
        """Run until `ending` arrives, and read up to the end of it."""
        start = self._read_to
        if not self.run_until(lambda: self.output.find(ending, start) >= 0, seconds):
            heard = bytes(self.output[start:][-600:])
            raise DeviceError(f"The emulated Pico sent {heard!r}, and no {ending!r}.")
        self._read_to = self.output.find(ending, start) + len(ending)
        return bytes(self.output[start : self._read_to])

    def ask(self, line: str, seconds: float = 2.0) -> str:
        """Send a line, and return the next line that arrives."""
        self.read()
        self.write(line + "\n")
        return self.expect(b"\n", seconds).decode(errors="replace").strip()

    def execute(self, code: str, seconds: float = 5.0) -> str:
        """Press Ctrl-C, run `code` at the raw prompt, and return what it prints."""
        self.run_until(lambda: self.chip.cdc.dtr, seconds)
        self.write(b"\r\x03")
        self.run(0.02)
        self.read()
        self.write(b"\r\x01")
        self.expect(b"CTRL-B to exit\r\n>", seconds)
        self.write(code + "\x04")
        printed, error, _ = self.expect(b"\x04>", seconds)[2:].decode().split("\x04")
        if error:
            raise DeviceError(f"The emulated Pico raised: {error.strip()}")
        return printed.replace("\r\n", "\n")

    def power_cycle(self) -> None:
        """Cut the power, wherever the program is, and restore it. Only the flash survives."""
        with self._lock:
            self._booted_s = self.seconds
            self._boot(self._flash())

    def files(self) -> dict[str, bytes]:
        """The file system as it stands in flash."""
        with self._lock:
            return read_files(self._flash(), self._FILE_SYSTEM_BYTES)

    @contextmanager
    def serving(self, port: int = 0) -> Iterator[str]:
        """Run in a thread, never ahead of the wall clock, with the USB serial on a loopback port.

        Yields its `socket://` address. A reset drops the connection, as it does a real port.
        """
        with Server(self, port) as self._server:
            try:
                yield self._server.url
            finally:
                self._server = None

    def _flash(self) -> bytes:
        return bytes(self.chip.mcu.flash[:FLASH_SIZE])

    def _boot(self, flash: bytes) -> None:
        self.chip = Chip(flash, self.output.extend)
        for uart in self.chip.mcu.uart:
            uart.on_byte = self.uart_output.append
        if self.wiring:
            self.wiring.attach(self.chip, self._booted_s)
        if self._server:
            self._server.unplugged = True

    def _reboot(self) -> None:
        """The watchdog keeps its own reason and scratch registers, and the RAM."""
        old = self.chip.mcu
        self.watchdog_resets += 1
        self.power_cycle()
        new = self.chip.mcu
        new.watchdog._reason = old.watchdog._reason
        new.watchdog.scratch_data = old.watchdog.scratch_data
        new.sram[:] = old.sram
