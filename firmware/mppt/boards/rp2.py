"""What is particular to the RP2040: its ADC, I²C, hard timer and watchdog."""

from array import array

import micropython
from machine import ADC, I2C, WDT, Pin, Timer, disable_irq, enable_irq, mem32

from mppt.compat import TYPE_CHECKING, const
from mppt.settings import TICK_US

if TYPE_CHECKING:
    from collections.abc import Callable

    def ptr32(address: object) -> list[int]: ...


# Registers, from sections 4.7.6 and 4.9.6 of the RP2040 datasheet.
_ADC_BASE = const(0x4004C000)
_CS = const(0)
_RESULT = const(1)
_ENABLE_AND_START = const(0b101)
_READY = const(0x100)
_WATCHDOG_CTRL = const(0x40058000)
_FIRST_ADC_PIN = const(26)


class Adc:
    def __init__(self, spec: dict) -> None:
        ADC(Pin(spec["pin"]))  # by pin, not by channel, or the pad's pull-down stays on
        command = spec["pin"] - _FIRST_ADC_PIN << 12 | _ENABLE_AND_START
        self._setup = array("i", (command, spec["reads"], 16 // spec["reads"]))

    @micropython.viper
    def read(self) -> int:
        """A count, from the tick. Calling `read_u16` for every read would not fit in one."""
        # Only constant indices and no unary minus: both have been miscompiled in viper.
        adc = ptr32(_ADC_BASE)
        setup = ptr32(self._setup)
        command = setup[0]
        left = setup[1]
        total = 0
        while left:
            adc[_CS] = command
            while adc[_CS] & _READY == 0:
                pass
            total += adc[_RESULT]
            left -= 1
        return total * setup[2]

    def read_between_ticks(self) -> int:
        """A count, from the main loop. A tick would switch the channel in mid-conversion."""
        state = disable_irq()
        try:
            return self.read()
        finally:
            enable_irq(state)


def open_i2c(spec: dict, scl: Pin, sda: Pin, timeout_us: int) -> I2C:
    return I2C(spec["id"], scl=scl, sda=sda, freq=spec["hz"], timeout=timeout_us)


def start_timer(callback: "Callable[[Timer], None]") -> Timer:
    return Timer(-1, mode=Timer.PERIODIC, freq=1_000_000 // TICK_US, callback=callback, hard=True)


def arm_watchdog(timeout_ms: int) -> WDT:
    return WDT(timeout=timeout_ms)


def release_watchdog() -> None:
    """MicroPython has no call for this, but the enable bit can be cleared."""
    mem32[_WATCHDOG_CTRL] = 0
