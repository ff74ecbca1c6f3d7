"""An ADS1115 on the emulated I²C bus, from TI's datasheet SBAS444."""

from collections.abc import Callable

_RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
_RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
_PAIRS = ((0, 1), (0, 3), (1, 3), (2, 3))
_IDLE, _SINGLE_SHOT = 0x8000, 0x0100


class Ads1115:
    """`volts` gives the voltage at an input; `seconds` tells the time."""

    def __init__(self, volts: Callable[[int], float], seconds: Callable[[], float]) -> None:
        self._volts, self._seconds = volts, seconds
        self._registers = [0, 0x8583, 0x8000, 0x7FFF]
        self._due_s: float | None = None

    def read(self, register: int) -> int:
        if self._due_s is not None and self._seconds() >= self._due_s:
            self._convert()
        return self._registers[register & 3]

    def write(self, register: int, value: int) -> None:
        if register & 3 == 1:
            starts = value & _IDLE or not value & _SINGLE_SHOT
            self._due_s = self._seconds() + 1 / _RATES_HZ[value >> 5 & 7] if starts else None
            value = value & ~_IDLE if starts else value | _IDLE
        if register & 3:
            self._registers[register & 3] = value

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
