"""The panel's curve under a sky, and its true peak."""

import math
from typing import Any

import numpy as np

from mpptkit.plant.kernel.compiling import compiled
from mpptkit.plant.state import CURVE_POINTS


@compiled
def _junction_at(sky: Any, share: float, current: float) -> float:
    """The diode voltage at which a whole panel in `share` of the light gives `current`."""
    spare = sky.photocurrent * share - current
    leak = sky.shunt_conductance * share
    if spare <= 0:
        return spare / leak if leak > 0 else -1e9
    junction = sky.thermal * math.log1p(spare / sky.saturation)
    for _ in range(60):  # Newton from above a convex function cannot overshoot
        diode = sky.saturation * math.exp(junction / sky.thermal)
        step = (diode - sky.saturation + junction * leak - spare) / (diode / sky.thermal + leak)
        junction -= step
        if step < 1e-7:
            break
    return junction


@compiled
def _tabulate_shade(p: Any, sky: Any) -> None:
    """Substrings in series, each with a bypass diode: add their voltages at common currents."""
    count = p.substrings
    each = min(200, CURVE_POINTS // count)
    currents = np.empty(count * each)
    for k in range(count):
        # Even steps of one substring's diode voltage fall thickest where its knee is.
        top, share = _junction_at(sky, sky.shade[k], 0.0) * 1.02, sky.shade[k]
        for j in range(each):
            junction = top * (0.6 + 0.4 * j / (each - 1) if j >= 8 else 0.1 * (j - 2))
            diode = sky.saturation * math.expm1(junction / sky.thermal)
            leak = junction * sky.shunt_conductance
            currents[k * each + j] = (sky.photocurrent - leak) * share - diode
    size, last = 0, math.inf
    for current in np.sort(currents)[::-1]:
        if current == last:  # substrings in the same light give the same points
            continue
        last = current
        voltage = own = 0.0
        for k in range(count):
            if k == 0 or sky.shade[k] != sky.shade[k - 1]:
                own = (_junction_at(sky, sky.shade[k], current) - current * sky.series) / count
            voltage += max(own, -p.bypass_drop)
        if size == 0 or voltage > p.curve_v[size - 1] + 1e-6:
            p.curve_v[size], p.curve_i[size] = voltage, current
            size += 1
    p.curve_size = size
    find_curve_peak(p)


@compiled
def _best_on_segments(p: Any, volts: float, ohms: float) -> tuple[float, float]:
    """The highest power and its voltage, of the points where V is at least volts + ohms × I."""
    best = best_v = 0.0
    for j in range(p.curve_size - 2, -1, -1):
        v0, i0, v1 = p.curve_v[j], p.curve_i[j], p.curve_v[j + 1]
        slope = (p.curve_i[j + 1] - i0) / (v1 - v0)
        lowest = v0
        if v0 < volts + ohms * i0:
            lowest += (volts + ohms * i0 - v0) / (1 - ohms * slope)
            if lowest > v1:
                break
        voltage = min(max((v0 - i0 / slope) / 2, lowest), v1) if slope < 0 else v1
        power = voltage * (i0 + slope * (voltage - v0))
        if power > best:
            best, best_v = power, voltage
    return best, best_v


@compiled
def find_curve_peak(p: Any) -> None:
    p.p_mpp, p.v_mpp = _best_on_segments(p, 0.0, 0.0)


@compiled
def _find_peak(p: Any, sky: Any) -> None:
    """Newton on dP/dVd = 0, from the last tick's answer."""
    p.p_mpp = p.v_mpp = 0.0
    if sky.photocurrent <= 1e-7:
        return
    a, junction = sky.thermal, p.peak_junction
    for attempt in range(100):
        diode = sky.saturation * math.exp(junction / a)
        current = sky.photocurrent - diode + sky.saturation - junction * sky.shunt_conductance
        voltage = junction - current * sky.series
        g = diode / a + sky.shunt_conductance
        slope = current * (1 + g * sky.series) - voltage * g
        bend = 2 * g * (1 + g * sky.series) + diode / a**2 * (voltage - current * sky.series)
        step = slope / bend
        if abs(step) < 1e-3 * a:
            p.p_mpp, p.v_mpp = voltage * current + slope * step / 2, voltage
            p.peak_junction = junction + step
            return
        if attempt == 0 and not abs(step) < a:
            junction = a * math.log1p(sky.photocurrent / sky.saturation)
        else:
            junction += step


@compiled
def light(p: Any, sky: Any) -> None:
    """Bring the panel's curve and its true peak up to date with the sky."""
    if p.measured:
        return
    shaded = False
    changed = p.curve_key[0] != sky.photocurrent or p.curve_key[1] != sky.thermal
    for k in range(p.substrings):
        shaded = shaded or sky.shade[k] != 1.0
        changed = changed or sky.shade[k] != p.curve_key[k + 2]
    if not changed:
        return
    p.curve_key[0], p.curve_key[1] = sky.photocurrent, sky.thermal
    for k in range(p.substrings):
        p.curve_key[k + 2] = sky.shade[k]
    if shaded and sky.photocurrent > 1e-4:
        _tabulate_shade(p, sky)
    else:
        p.curve_size = 0
        _find_peak(p, sky)


@compiled
def tangent(p: Any, sky: Any, source: float) -> tuple[float, float, float, float]:
    """The panel as I = norton - g·V, where it meets `source` behind the capacitor's resistance.

    Also returns the voltages between which that line is good.
    """
    if p.curve_size:
        low, high = 0, p.curve_size - 1
        while high - low > 1:
            middle = (low + high) // 2
            if p.curve_v[middle] - p.r_c_in * p.curve_i[middle] > source:
                high = middle
            else:
                low = middle
        g = (p.curve_i[low] - p.curve_i[high]) / (p.curve_v[high] - p.curve_v[low])
        return p.curve_i[low] + g * p.curve_v[low], g, p.curve_v[low], p.curve_v[high]
    a, behind, junction = sky.thermal, sky.series + p.r_c_in, p.junction
    current = g = 0.0
    for _ in range(400):
        diode = sky.saturation * math.exp(junction / a)
        current = sky.photocurrent - diode + sky.saturation - junction * sky.shunt_conductance
        g = diode / a + sky.shunt_conductance
        step = (source + current * behind - junction) / (1 + g * behind)
        if abs(step) < 0.002 * a:
            break
        junction += min(step, 2 * a)
    p.junction = junction
    voltage = junction - current * sky.series
    g /= 1 + g * sky.series
    return current + g * voltage, g, voltage - 0.015 * a, voltage + 0.015 * a


@compiled
def open_circuit(p: Any, sky: Any) -> float:
    if p.curve_size:
        j = 1
        while j < p.curve_size - 1 and p.curve_i[j] > 0:
            j += 1
        fall = (p.curve_i[j - 1] - p.curve_i[j]) / (p.curve_v[j] - p.curve_v[j - 1])
        return p.curve_v[j] + p.curve_i[j] / fall
    return max(_junction_at(sky, 1.0, 0.0), 0.0)


@compiled
def best_above(p: Any, sky: Any, volts: float, ohms: float) -> float:
    """The most power at a point of the curve where V is at least volts + ohms × I."""
    if p.p_mpp <= 0 or p.v_mpp >= volts + ohms * p.p_mpp / p.v_mpp:
        return float(p.p_mpp)
    if p.curve_size:
        return _best_on_segments(p, volts, ohms)[0]
    a, behind = sky.thermal, sky.series + ohms
    junction, current = p.reach_junction, 0.0
    for _ in range(400):
        diode = sky.saturation * math.exp(junction / a)
        current = sky.photocurrent - diode + sky.saturation - junction * sky.shunt_conductance
        g = diode / a + sky.shunt_conductance
        step = min((volts + current * behind - junction) / (1 + g * behind), 2 * a)
        junction, current = junction + step, current - g * step
        if abs(step) < 0.002 * a:
            break
    p.reach_junction = junction
    return max(current, 0.0) * (volts + ohms * current)
