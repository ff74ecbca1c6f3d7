"""The `onewire` module, a byte at a time. A line with no chip on it floats high."""

import world

_BYTE_US = 8 * 70


class OneWire:
    def __init__(self, pin):
        self._number = pin.number

    def _chip(self, us):
        world.spend(us)
        return world.one_wire_chips.get(self._number)

    def reset(self):
        chip = self._chip(960)
        return bool(chip) and chip.reset()

    def writebyte(self, byte):
        if chip := self._chip(_BYTE_US):
            chip.write(byte)

    def readbyte(self):
        chip = self._chip(_BYTE_US)
        return chip.read() if chip else 0xFF

    def crc8(self, data):
        return crc8(data)


def crc8(data):
    """x⁸ + x⁵ + x⁴ + 1, lowest bit first."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8C if crc & 1 else 0)
    return crc
