"""A fan on the heat sink. It also runs while the heat sink's temperature is unknown."""

from time import ticks_add, ticks_diff, ticks_ms

from machine import Pin

from mppt.compat import TYPE_CHECKING, const
from mppt.sense.inputs import HEATSINK_TEMPERATURE, Inputs

if TYPE_CHECKING:
    from _mpy_shed.time_mp import _TicksMs

_PERIOD_MS = const(2000)  # by then a thermometer has given its first reading
_HYSTERESIS_DC = const(50)


class Fan:
    def __init__(self, spec: dict, inputs: Inputs) -> None:
        self._off, self._on_dc = spec["off"], spec["on_dc"]
        self._pin = Pin(spec["pin"], Pin.OUT, value=self._off)
        self._inputs = inputs
        self._due_ms = ticks_add(ticks_ms(), _PERIOD_MS)

    def poll(self, now_ms: "_TicksMs") -> None:
        if ticks_diff(now_ms, self._due_ms) < 0:
            return
        self._due_ms = ticks_add(now_ms, _PERIOD_MS)
        temperature_dc = self._inputs.values[HEATSINK_TEMPERATURE]
        if temperature_dc is None or temperature_dc >= self._on_dc:
            self._pin.value(1 - self._off)
        elif temperature_dc < self._on_dc - _HYSTERESIS_DC:
            self._pin.value(self._off)
