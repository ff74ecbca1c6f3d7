"""The plant's inner loop, compiled by numba so that a tick costs about a microsecond.

`p` is a `state.PLANT` record and `sky` a `state.SKY` record.
"""

import math
from typing import Any

from mpptkit.plant.kernel import battery, boost, sensors
from mpptkit.plant.kernel.compiling import compiled, entry_point
from mpptkit.plant.kernel.panel import find_curve_peak, light, open_circuit

_SLICE_S = 200e-6  # where a filter, a ripple or a chip on the bus needs more than a tick's ends


@compiled
def _advance(p: Any, sky: Any, seconds: float) -> None:
    light(p, sky)
    if p.pulse_error and p.duty:
        asked, p.duty = p.duty, min(max(p.duty + p.pulse_error, 0.0), 1.0)
    else:
        asked = p.duty
    slices = math.ceil(seconds / _SLICE_S - 1e-9) if p.sliced else 1
    for _ in range(slices):
        if p.ripple or p.step_current:
            battery.disturb(p, seconds / slices)
        boost.convert(p, sky, seconds / slices)
        p.time += seconds / slices
        if p.sliced:
            sensors.follow(p, seconds / slices)
    p.duty = asked
    if p.capacity:
        battery.charge(p, seconds)
    lag = seconds / p.irradiance_lag
    p.lagged_irradiance += (sky.irradiance - p.lagged_irradiance) * min(lag / (1 + lag / 2), 1.0)


@entry_point
def power_on(plant: Any, skies: Any) -> tuple[int, int, int]:
    p, sky = plant[0], skies[0]
    if p.measured:
        find_curve_peak(p)
    light(p, sky)
    p.v_pv = p.v_c_in = p.junction = open_circuit(p, sky)
    through_diode = 0.0 if p.disconnect else max(p.v_pv - p.diode_drop, 0.0)
    p.v_out = p.emf if p.battery_connected else through_diode
    p.lagged_irradiance = sky.irradiance
    sensors.settle(p)
    return sensors.read_counts(p)


@entry_point
def free_run(plant: Any, skies: Any, seconds: float) -> None:
    _advance(plant[0], skies[plant[0].row], seconds)


@entry_point
def read_code(plant: Any, channel: int) -> int:
    return sensors.read_codes(plant[0], channel, 1)


@entry_point
def mean_code(plant: Any, channel: int, began: float, ended: float) -> float:
    return sensors.mean_code(plant[0], channel, began, ended)


@entry_point
def tick(plant: Any, skies: Any, duty: int, enable: bool, seconds: float) -> tuple[int, int, int]:
    """One control period. The new duty takes effect once the tick that chose it has run."""
    p = plant[0]
    sky = skies[p.row]
    p.row += 1
    _advance(p, sky, p.delay)
    p.duty = math.floor(duty * p.duty_steps / 65535 + 0.5) / p.duty_steps
    p.enabled = enable
    _advance(p, sky, seconds - p.delay)
    return sensors.read_counts(p)
