"""The emulated I²C bus."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mpptkit.plant.chips import Chip
from mpptkit_hil.emulator._thumb import CYCLE_NS


class _Device:
    """The first byte written picks a register. Values go high byte first."""

    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self._pointer = 0
        self._written = bytearray()
        self._unread: bytearray | None = None

    def begin(self) -> None:
        self._written.clear()
        self._unread = None

    def read(self) -> int:
        if self._unread is None:
            self._unread = bytearray()
            with suppress(OSError):  # unplugged in mid-transfer
                self._unread += self._chip.read(self._pointer).to_bytes(2, "big")
        return self._unread.pop(0) if self._unread else 0xFF

    def write(self, byte: int) -> None:
        self._written.append(byte)
        self._pointer = self._written[0]
        if len(self._written) == 3:
            with suppress(OSError):
                self._chip.write(self._pointer, int.from_bytes(self._written[1:], "big"))


class Bus:
    """Joins one of rp2040py's I²C controllers to devices by address. A byte takes nine clocks."""

    def __init__(
        self,
        controller: Any,
        clock: Any,
        chips: dict[int, Chip],
        plugged_in: Callable[[int], bool],
    ) -> None:
        self._controller, self._plugged_in = controller, plugged_in
        self._devices = {address: _Device(chip) for address, chip in chips.items()}
        self._device: _Device | None = None
        self._finish: Callable[[], object] = lambda: None
        self._alarm = clock.create_alarm(lambda: self._finish())
        controller.on_connect = self._connect
        controller.on_write_byte = self._write
        controller.on_read_byte = self._read

    def _after_a_byte(self, finish: Callable[[], object]) -> None:
        self._finish = finish
        cycles = self._controller.scl_low_period + self._controller.scl_high_period
        self._alarm.schedule(9 * cycles * CYCLE_NS)

    def _connect(self, address: int, mode: int) -> None:
        device = self._devices.get(address)
        self._device = device if device and self._plugged_in(address) else None
        if self._device:
            self._device.begin()
        self._after_a_byte(lambda: self._controller.complete_connect(self._device is not None))

    def _write(self, byte: int) -> None:
        assert self._device
        self._device.write(byte)
        self._after_a_byte(lambda: self._controller.complete_write(True))

    def _read(self, acknowledge: bool) -> None:
        assert self._device
        byte = self._device.read()
        self._after_a_byte(lambda: self._controller.complete_read(byte))
