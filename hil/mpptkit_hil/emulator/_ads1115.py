"""An ADS1115 on the emulated I²C bus, from TI's datasheet SBAS444."""

from collections.abc import Callable
from typing import Any

from mpptkit_hil.emulator._thumb import CYCLE_NS

_RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
_RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
_PAIRS = ((0, 1), (0, 3), (1, 3), (2, 3))
_IDLE, _SINGLE_SHOT = 0x8000, 0x0100


class Ads1115:
    """`volts` gives the voltage at an input; `seconds` tells the time."""

    def __init__(self, volts: Callable[[int], float], seconds: Callable[[], float]) -> None:
        self._volts, self._seconds = volts, seconds
        self._registers = [0, 0x8583, 0x8000, 0x7FFF]
        self._pointer = 0
        self._written = bytearray()
        self._unread = bytearray()
        self._due_s: float | None = None

    def begin(self) -> None:
        self._written.clear()
        if self._due_s is not None and self._seconds() >= self._due_s:
            self._convert()
        self._unread[:] = self._registers[self._pointer].to_bytes(2, "big")

    def read(self) -> int:
        return self._unread.pop(0) if self._unread else 0xFF

    def write(self, byte: int) -> None:
        self._written.append(byte)
        self._pointer = self._written[0] & 3
        if len(self._written) != 3 or self._pointer == 0:
            return
        self._registers[self._pointer] = value = int.from_bytes(self._written[1:], "big")
        if self._pointer == 1:
            starts = value & _IDLE or not value & _SINGLE_SHOT
            self._due_s = self._seconds() + 1 / _RATES_HZ[value >> 5 & 7] if starts else None
            self._registers[1] = value & ~_IDLE if starts else value | _IDLE

    def _convert(self) -> None:
        config = self._registers[1]
        inputs = config >> 12 & 7
        if inputs >= 4:
            volts = self._volts(inputs - 4)
        else:
            volts = self._volts(_PAIRS[inputs][0]) - self._volts(_PAIRS[inputs][1])
        code = round(volts / _RANGES_V[config >> 9 & 7] * 32768)
        self._registers[0] = min(max(code, -32768), 32767) & 0xFFFF
        if config & _SINGLE_SHOT:
            self._registers[1] |= _IDLE
            self._due_s = None


class Bus:
    """Joins one of rp2040py's I²C controllers to devices by address. A byte takes nine clocks."""

    def __init__(
        self,
        controller: Any,
        clock: Any,
        devices: dict[int, Ads1115],
        plugged_in: Callable[[int], bool],
    ) -> None:
        self._controller, self._devices, self._plugged_in = controller, devices, plugged_in
        self._device: Ads1115 | None = None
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
