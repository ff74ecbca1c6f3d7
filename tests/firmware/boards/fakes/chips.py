"""Sensor chips, register by register, from their datasheets. An input is a function, in volts."""

import world
from onewire import crc8


def _word(value, low, high):
    return min(max(round(value), low), high) & 0xFFFF


class _I2cChip:
    refusals = 0  # how many of the next transfers get no acknowledge
    garbled = None  # a register whose next read is all ones

    def refuses(self):
        self.refusals -= 1
        return self.refusals >= 0

    def read(self, register):
        if register == self.garbled:
            self.garbled = None
            return 0xFFFF
        return self.register(register)


class Ina226(_I2cChip):
    """TI SBOS547B, section 7."""

    RESET = 0x4127

    def __init__(self, bus, shunt):
        self._bus, self._shunt = bus, shunt
        self.brown_out()

    def brown_out(self):
        self.write(0, self.RESET)
        self._results = [0, 0]

    def write(self, register, value):
        assert register == 0
        self.config, self._began_us = value, world.now_us

    def register(self, number):
        if self.config & 7 == 7 and world.now_us - self._began_us >= self.cycle_us():
            self._began_us = world.now_us - (world.now_us - self._began_us) % self.cycle_us()
            self._results = self.convert()
        if number in (1, 2):
            return self._results[number - 1]
        # Without a calibration, power and current read zero.
        return self.config if number == 0 else self.identity(number)

    def cycle_us(self):
        times = (140, 204, 332, 588, 1100, 2116, 4156, 8244)
        averages = (1, 4, 16, 64, 128, 256, 512, 1024)[self.config >> 9 & 7]
        return averages * (times[self.config >> 6 & 7] + times[self.config >> 3 & 7])

    def convert(self):
        return [
            _word(self._shunt() / 2.5e-6, -32768, 32767),
            _word(self._bus() / 1.25e-3, 0, 32767),
        ]

    def identity(self, number):
        return {0xFE: 0x5449, 0xFF: 0x2260}.get(number, 0)


class Ina219(Ina226):
    """TI SBOS448G, section 8.6."""

    RESET = 0x399F

    def cycle_us(self):
        fields = self.config >> 7 & 15, self.config >> 3 & 15
        return sum(532 << (f & 7) if f & 8 else (84, 148, 276, 532)[f & 3] for f in fields)

    def convert(self):
        most = 4000 << (self.config >> 11 & 3)
        bus = _word(self._bus() / 4e-3, 0, 8000 if self.config & 0x2000 else 4000)
        return [_word(self._shunt() / 10e-6, -most, most), bus << 3 | 0b10]  # with "ready" set

    def identity(self, number):
        return 0


class Ads1115(_I2cChip):
    """TI SBAS444, section 9.6. Its clock is as slow as the datasheet allows."""

    RATES, BITS = (8, 16, 32, 64, 128, 250, 475, 860), 0xFFFF

    def __init__(self, inputs):
        self._inputs = inputs
        self.brown_out()

    def brown_out(self):
        self._config, self._result, self._due_us = 0x8583, 0, None

    def write(self, register, value):
        assert register == 1 and value & 0x100, "only single shots are faked"
        self._finish()
        if value & 0x8000 and self._due_us is None:
            rate = self.RATES[value >> 5 & 7]
            self._config, self._due_us = value & 0x7FFF, world.now_us + 1_100_000 // rate + 25

    def register(self, number):
        self._finish()
        return (self._result, self._config, 0x8000, 0x7FFF)[number]

    def _finish(self):
        if self._due_us is None or world.now_us < self._due_us:
            return
        assert self._config & 0x4000, "only inputs against ground are faked"
        volts = self._inputs[self._config >> 12 & 3]()
        full_scale = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)[min(self._config >> 9 & 7, 5)]
        self._result = _word(volts / full_scale * 32768, -32768, 32767) & self.BITS
        self._config |= 0x8000
        self._due_us = None


class Ads1015(Ads1115):
    """TI SBAS473."""

    RATES, BITS = (128, 250, 490, 920, 1600, 2400, 3300, 3300), 0xFFF0


class Ds18b20:
    """Maxim's DS18B20 datasheet. `fault` is "shorted", "noisy", "restarts" or "underpowered"."""

    def __init__(self, celsius):
        self.celsius, self.fault = celsius, None
        self._word, self._remainder = 0x0550, 0x0C
        self._due_us = None

    def reset(self):
        self._addressed, self._unread = False, []
        return True

    def write(self, byte):
        if not self._addressed:
            self._addressed = byte == 0xCC
        elif byte == 0x44:
            self._due_us = world.now_us + 750_000
        elif byte == 0xBE:
            self._finish()
            pad = [self._word & 255, self._word >> 8, 0x4B, 0x46, 0x7F, 0xFF, self._remainder, 0x10]
            pad.append(crc8(pad))
            self._unread = pad
            self._unread[0] ^= 0x40 if self.fault == "noisy" else 0

    def read(self):
        if self.fault == "shorted":
            return 0
        return self._unread.pop(0) if self._unread else 0xFF

    def _finish(self):
        if self.fault == "restarts":
            self._word, self._remainder = 0x0550, 0x0C
        elif self._due_us is not None and world.now_us >= self._due_us:
            self._word = (
                0x07FF if self.fault == "underpowered" else round(16 * self.celsius) & 0xFFFF
            )
            self._remainder, self._due_us = 0x10 - (self._word & 15), None
