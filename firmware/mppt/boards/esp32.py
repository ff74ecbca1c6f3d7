"""What is particular to the ESP32, S3 and C3: their ADC, I²C, soft timer and watchdog."""

from machine import ADC, WDT, Pin, SoftI2C, Timer, freq

from mppt.compat import TYPE_CHECKING, const, micropython
from mppt.settings import TICK_US

if TYPE_CHECKING:
    from collections.abc import Callable

_STEP_UV = const(250)  # 3.3 V in these steps, times 65535, is still a small int
_DAY_MS = const(86_400_000)

try:
    freq(240_000_000)  # it starts at 160 MHz. The PWM and the UART have a clock of their own
except ValueError:
    pass  # the C3 goes no faster


class Adc:
    def __init__(self, spec: dict) -> None:
        # The default attenuation differs between releases.
        self._read_uv = ADC(Pin(spec["pin"]), atten=ADC.ATTN_11DB).read_uv
        self._reads = spec["reads"]
        self._divisor = spec["reads"] * _STEP_UV
        self._top_steps = spec["top_uv"] // _STEP_UV

    @micropython.native
    def read(self) -> int:
        """A count over the ADC's linear range, from its factory-calibrated readings."""
        read_uv = self._read_uv
        total_uv = 0
        left = self._reads
        while left:
            total_uv += read_uv()
            left -= 1
        steps = total_uv // self._divisor
        return steps * 65535 // self._top_steps if steps < self._top_steps else 65535

    read_between_ticks = read  # a soft tick cannot cut into a conversion


def open_i2c(spec: dict, scl: Pin, sda: Pin, timeout_us: int) -> SoftI2C:
    """In software: on a stuck bus the hardware driver holds up the ticks for 100 ms a byte."""
    return SoftI2C(scl, sda, freq=spec["hz"], timeout=timeout_us)


def start_timer(callback: "Callable[[Timer], None]") -> Timer:
    timer = Timer(0)
    timer.init(mode=Timer.PERIODIC, period=TICK_US // 1000, callback=callback)
    return timer


def arm_watchdog(timeout_ms: int) -> WDT:
    return WDT(timeout=timeout_ms)


def release_watchdog() -> None:
    """It cannot be stopped, but constructing it again sets a new timeout."""
    WDT(timeout=_DAY_MS).feed()
