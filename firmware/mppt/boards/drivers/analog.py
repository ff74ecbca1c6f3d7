"""Slow sensors that give a voltage. They run in the main loop, so they may use floats."""

from math import log
from time import ticks_add, ticks_diff, ticks_ms

from mppt.compat import TYPE_CHECKING
from mppt.sense.inputs import IRRADIANCE, MODULE_TEMPERATURE, Inputs

if TYPE_CHECKING:
    from collections.abc import Callable

    from _mpy_shed.time_mp import _TicksMs

    from mppt.boards.sensors import Sink


class Light:
    """A pyranometer, or a reference cell, which is taken to be as warm as the module."""

    def __init__(self, spec: dict, inputs: Inputs) -> None:
        self._inputs = inputs
        self._wm2_per_step = spec["wm2_per_step"]
        self._dark = spec["dark"]
        self._highest = spec["highest"]
        self._per_dc = spec["per_kelvin"] / 10

    def take(self, raw: int) -> None:
        if raw >= self._highest:
            return
        irradiance_wm2 = (raw - self._dark) * self._wm2_per_step
        temperature_dc = self._inputs.values[MODULE_TEMPERATURE]
        if temperature_dc is not None:
            irradiance_wm2 /= 1 + self._per_dc * (temperature_dc - 250)
        self._inputs.report(IRRADIANCE, round(irradiance_wm2))


class Ntc:
    """A thermistor in a divider: 1/T = 1/298.15 K + ln(R/R25)/B."""

    def __init__(self, spec: dict, inputs: Inputs) -> None:
        self._inputs = inputs
        self._spec = spec

    def take(self, raw: int) -> None:
        spec = self._spec
        if not spec["lowest"] < raw < spec["highest"]:
            return  # shorted, open, or beyond what the ADC can tell apart
        own = spec["supply"] - raw if "high_side" in spec else raw  # the voltage across it
        relative = spec["series_ratio"] * own / (spec["supply"] - own)
        kelvin = 1 / (1 / 298.15 + log(relative) / spec["beta"])
        self._inputs.report(spec["channel"], round(10 * kelvin - 2731.5))


class SlowAdc:
    """Reads one of the chip's own ADC pins now and then."""

    def __init__(self, spec: dict, read: "Callable[[], int]", sink: "Sink") -> None:
        self._period_ms = spec["period_ms"]
        self._due_ms = ticks_ms()
        self._read = read
        self._sink = sink

    def poll(self, now_ms: "_TicksMs") -> None:
        if ticks_diff(now_ms, self._due_ms) >= 0:
            self._due_ms = ticks_add(now_ms, self._period_ms)
            self._sink.take(self._read())
