"""The sensor chips on the I²C bus, register by register, with their conversion times."""

from collections.abc import Callable

from mpptkit.plant.drivers import Clock

# The mean on an input between two times: volts, or for an INA the steps of its register.
Signal = Callable[[float, float], float]


def _word(value: float, low: int = -32768) -> int:
    return min(max(round(value), low), 32767) & 0xFFFF


class Chip:
    def __init__(self, clock: Clock) -> None:
        self.inputs: dict[int, Signal] = {}  # by an INA's register, or an ADS1115's input
        self._clock = clock

    def read(self, register: int) -> int:
        raise NotImplementedError

    def write(self, register: int, value: int) -> None:
        raise NotImplementedError


class Ina226(Chip):
    """TI SBOS547. It converts the shunt and the bus in turn, and shows each cycle's means."""

    SHUNT, BUS = 1, 2
    _RESET = 0x4127

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self.write(0, self._RESET)

    def write(self, register: int, value: int) -> None:
        if register == 0:
            self._config, self._since = value, self._clock.seconds
            self._cycle = self._cycle_us() / 1e6
            self._results: dict[int, tuple[int, int]] = {}  # the cycle's number, and the word

    def read(self, register: int) -> int:
        if register not in self.inputs:
            return self._config if register == 0 else self._identity(register)
        number = int((self._clock.seconds - self._since) / self._cycle)
        known, word = self._results.get(register, (0, 0))
        if number != known:
            ended = self._since + number * self._cycle
            word = self._convert(register, self.inputs[register](ended - self._cycle, ended))
            self._results[register] = number, word
        return word

    def _cycle_us(self) -> int:
        times = (140, 204, 332, 588, 1100, 2116, 4156, 8244)
        averages = (1, 4, 16, 64, 128, 256, 512, 1024)[self._config >> 9 & 7]
        return averages * (times[self._config >> 6 & 7] + times[self._config >> 3 & 7])

    def _convert(self, register: int, steps: float) -> int:
        return _word(steps) if register == self.SHUNT else _word(steps, 0)

    def _identity(self, register: int) -> int:
        return {0xFE: 0x5449, 0xFF: 0x2260}.get(register, 0)


class Ina219(Ina226):
    """TI SBOS448."""

    _RESET = 0x399F

    def _cycle_us(self) -> int:
        fields = self._config >> 7 & 15, self._config >> 3 & 15
        return sum(532 << (f & 7) if f & 8 else (84, 148, 276, 532)[f & 3] for f in fields)

    def _convert(self, register: int, steps: float) -> int:
        return _word(steps) if register == self.SHUNT else _word(min(steps, 8000), 0) << 3 | 0b10

    def _identity(self, register: int) -> int:
        return 0


class Ads1115(Chip):
    """TI SBAS444, in single shots of an input against ground."""

    _RATES: tuple[int, ...] = (8, 16, 32, 64, 128, 250, 475, 860)
    _RANGES = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
    _BITS = 0xFFFF

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self._config, self._result, self._began = 0x8583, 0, 0.0

    def write(self, register: int, value: int) -> None:
        self._finish()
        if register == 1 and value & self._config & 0x8000:
            self._config, self._began = value & 0x7FFF, self._clock.seconds

    def read(self, register: int) -> int:
        self._finish()
        return self._config if register == 1 else self._result

    def _finish(self) -> None:
        ended = self._began + 1 / self._RATES[self._config >> 5 & 7]
        if not self._config & 0x8000 and self._clock.seconds >= ended:
            volts = self.inputs[self._config >> 12 & 3](self._began, ended)
            self._result = _word(volts / self._RANGES[self._config >> 9 & 7] * 32768) & self._BITS
            self._config |= 0x8000


class Ads1015(Ads1115):
    """TI SBAS473: faster, with 12 bits."""

    _RATES = (128, 250, 490, 920, 1600, 2400, 3300, 3300)
    _BITS = 0xFFF0


CHIPS: dict[str, type[Chip]] = {
    "ina226": Ina226,
    "ina219": Ina219,
    "ads1115": Ads1115,
    "ads1015": Ads1015,
}
