"""Time parts of the firmware on the board. Each probe takes the image's sections."""

# This is MicroPython: its `time` and `gc` differ, and it has no `typing` to describe stand-ins.
# mypy: disable-error-code="attr-defined, arg-type, operator"

import gc
import math
from time import sleep_ms, ticks_diff, ticks_us

from mppt.predict import make_predictor

_CONDITIONS = [(wm2, dc) for wm2 in range(100, 1300, 150) for dc in (-100, 250, 600)]
_TIMER_TICKS = 250


class _FloatingPoint:
    """The same job in floats: De Soto's laws for a 60-cell panel, then Newton's method."""

    def v_mp_mv(self, irradiance_wm2: int, temperature_dc: int) -> int:
        suns, warmth = irradiance_wm2 / 1000, (temperature_dc / 10 + 273.15) / 298.15
        light = suns * (8.63 + 1.1 * (warmth - 1))
        dark = 5e-10 * warmth**3 * math.exp(47.1 * (1 - 1 / warmth))
        thermal, series, leak = 1.57 * warmth, 0.3, suns / 90
        u = math.log(light / dark)
        u -= math.log(1 + u)
        for _ in range(12):
            diode = dark * math.exp(u)
            current = light - diode - u * thermal * leak
            slope = diode / thermal + leak
            volts = u * thermal - current * series
            gain = 1 + slope * series
            bend = 2 * thermal * slope * gain + diode / thermal * (volts - current * series)
            step = (current * gain - volts * slope) / bend
            u += step
            if abs(step) < 0.006:  # where the integer solver stops
                break
        return int(1000 * (volts + step * thermal * gain))


def predictors(sections: dict) -> list:
    """Mean and worst µs for `laws`, `table` and floats."""
    figures = []
    for kind in ("laws", "table", ""):
        predictor = make_predictor(kind, sections["model"]) if kind else _FloatingPoint()
        gc.collect()
        times = []
        for irradiance_wm2, temperature_dc in _CONDITIONS:
            began_us = ticks_us()
            predictor.v_mp_mv(irradiance_wm2, temperature_dc)
            times.append(ticks_diff(ticks_us(), began_us))
        figures += [sum(times) // len(times), max(times)]
    return figures


def memory(sections: dict) -> list:
    gc.collect()
    return [gc.mem_free()]


class _Idle:
    """In the controller's place, so that the duty stays 0 and the enable low."""

    switching = False

    def tick(self, v_count: int, i_count: int, out_count: int) -> int:
        return 0


def pins_and_timer(sections: dict) -> list:
    """Mean and worst µs of a tick without the core, and the shortest and longest period."""
    from mppt.boards.gate import make_gate
    from mppt.boards.ticker import Ticker

    hardware = sections["hardware"]
    port = __import__("mppt.boards." + hardware["port"], None, None, ("Adc",))
    # A sensor on a bus is read outside the tick.
    readers = [port.Adc(each).read if "pin" in each else int for each in hardware["fast"]]
    starts, lengths, count = [0] * _TIMER_TICKS, [0] * _TIMER_TICKS, [0]
    gate = make_gate(hardware)
    try:
        ticker = Ticker(_Idle(), gate, readers)

        def start_timer(tick: "object") -> "object":
            def timed(timer: "object") -> None:
                at = count[0]
                if at < _TIMER_TICKS:
                    starts[at] = began_us = ticks_us()
                    tick(timer)
                    lengths[at] = ticks_diff(ticks_us(), began_us)
                    count[0] = at + 1

            return port.start_timer(timed)

        ticker.start(start_timer)
        sleep_ms(3 * _TIMER_TICKS)
        ticker.stop()
    finally:
        gate.release()
    if ticker.error or count[0] < _TIMER_TICKS:
        raise ticker.error or OSError("the timer lost ticks")
    periods = [ticks_diff(starts[at + 1], starts[at]) for at in range(_TIMER_TICKS - 1)]
    return [sum(lengths) // _TIMER_TICKS, max(lengths), min(periods), max(periods)]
