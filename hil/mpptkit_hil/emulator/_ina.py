"""An INA226 or INA219 on the emulated I²C bus, from TI's datasheets SBOS547 and SBOS448."""

from collections.abc import Callable

_CONFIG, _SHUNT, _BUS = range(3)
_IDENTITY = {0xFE: 0x5449, 0xFF: 0x2260}  # only the INA226 has one
_AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)
_CONVERSIONS_US = (140, 204, 332, 588, 1100, 2116, 4156, 8244)
_INA219_CONVERSIONS_US = (84, 148, 276, 532) * 2 + tuple(532 << n for n in range(8))


class Ina:
    """Converts continuously. `steps` gives the shunt's (True) or the bus's voltage, in steps."""

    def __init__(
        self, kind: str, steps: Callable[[bool], float], seconds: Callable[[], float]
    ) -> None:
        self._is_226 = kind == "ina226"
        self._steps, self._seconds = steps, seconds
        self._registers = dict(_IDENTITY) if self._is_226 else {}
        self.write(_CONFIG, 0x4127 if self._is_226 else 0x399F)

    def read(self, register: int) -> int:
        cycles = int((self._seconds() - self._began_s) / self._cycle_s())
        if cycles > self._cycles:
            self._cycles = cycles
            shunt, bus = round(self._steps(True)), max(round(self._steps(False)), 0)
            self._registers[_SHUNT] = min(max(shunt, -32768), 32767) & 0xFFFF
            self._registers[_BUS] = min(bus, 32767) if self._is_226 else min(bus, 8191) << 3 | 2
        return self._registers.get(register, 0)

    def write(self, register: int, value: int) -> None:
        if register == _CONFIG:
            self._registers[_CONFIG] = value
            self._began_s, self._cycles = self._seconds(), 0

    def _cycle_s(self) -> float:
        config = self._registers[_CONFIG]
        if self._is_226:
            pair_us = _CONVERSIONS_US[config >> 6 & 7] + _CONVERSIONS_US[config >> 3 & 7]
            return _AVERAGES[config >> 9 & 7] * pair_us / 1e6
        return sum(_INA219_CONVERSIONS_US[config >> shift & 15] for shift in (3, 7)) / 1e6
