"""One DS18B20 on its own pin. A whole reading takes 13 ms, so each poll moves one byte."""

from time import ticks_add, ticks_diff, ticks_ms

from machine import Pin
from onewire import OneWire

from mppt.compat import TYPE_CHECKING, const
from mppt.sense.inputs import Inputs

if TYPE_CHECKING:
    from collections.abc import Iterator

    from _mpy_shed.time_mp import _TicksMs

_SKIP_ROM = const(0xCC)
_CONVERT = const(0x44)
_READ_SCRATCHPAD = const(0xBE)
_CONVERSION_MS = const(760)
_REST_MS = const(200)
_UNDERPOWERED = const(0x07FF)  # 127.94 °C
_POWER_ON = const(0x0550)  # 85 °C
_POWER_ON_REMAINDER = const(0x0C)  # a measured 85 °C has 0x10 in this byte


class Ds18b20:
    def __init__(self, spec: dict, inputs: Inputs) -> None:
        self._wire = OneWire(Pin(spec["pin"]))
        self._channel = spec["channel"]
        self._inputs = inputs
        self._pad = bytearray(9)
        self._due_ms = ticks_ms()
        self._steps = self._cycle()

    def poll(self, now_ms: "_TicksMs") -> bool:
        """Returns whether the next step is due already."""
        if ticks_diff(now_ms, self._due_ms) >= 0:
            self._due_ms = ticks_add(now_ms, next(self._steps))
        return self._due_ms == now_ms

    def _cycle(self) -> "Iterator[int]":
        """Yields the milliseconds to wait before the next step."""
        wire, pad = self._wire, self._pad
        while True:
            for command in (_CONVERT, _READ_SCRATCHPAD):
                if not wire.reset():
                    break
                yield 0
                wire.writebyte(_SKIP_ROM)
                yield 0
                wire.writebyte(command)
                yield _CONVERSION_MS if command == _CONVERT else 0
            else:
                for index in range(9):
                    pad[index] = wire.readbyte()
                    yield 0
                self._report()
            yield _REST_MS

    def _report(self) -> None:
        pad = self._pad
        # A line stuck low reads all zeros, which pass the CRC but not the fixed bits of byte 4.
        if self._wire.crc8(pad) or pad[4] & 0x9F != 0x1F:
            return
        word = pad[1] << 8 | pad[0]
        if word == _UNDERPOWERED or (word == _POWER_ON and pad[6] == _POWER_ON_REMAINDER):
            return
        sixteenths = word - 65536 if word & 0x8000 else word
        self._inputs.report(self._channel, sixteenths * 10 + 8 >> 4)
