"""The plant's inner loop, compiled by numba so that a tick costs about a microsecond.

`p` is a `state.PLANT` record and `sky` a `state.SKY` record. It is all one file because numba's
cache notices a change only in the file of the function that it is asked for.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from mpptkit.plant.state import CURVE_POINTS, NOISE_SAMPLES

_compiled = njit(cache=True, error_model="numpy")
_POLARISATION_S = 10.0

# ---- Panel -------------------------------------------------------------------------------------


@_compiled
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


@_compiled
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
    size = 0
    for current in np.sort(currents)[::-1]:
        voltage = 0.0
        for k in range(count):
            own = (_junction_at(sky, sky.shade[k], current) - current * sky.series) / count
            voltage += max(own, -p.bypass_drop)
        if size == 0 or voltage > p.curve_v[size - 1] + 1e-6:
            p.curve_v[size], p.curve_i[size] = voltage, current
            size += 1
    p.curve_size = size
    _find_curve_peak(p)


@_compiled
def _find_curve_peak(p: Any) -> None:
    p.p_mpp = p.v_mpp = 0.0
    for j in range(p.curve_size - 1):
        v0, i0, v1 = p.curve_v[j], p.curve_i[j], p.curve_v[j + 1]
        slope = (p.curve_i[j + 1] - i0) / (v1 - v0)
        voltage = min(max((v0 - i0 / slope) / 2, v0), v1) if slope < 0 else v1
        power = voltage * (i0 + slope * (voltage - v0))
        if power > p.p_mpp and voltage > 0:
            p.p_mpp, p.v_mpp = power, voltage


@_compiled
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


@_compiled
def _light(p: Any, sky: Any) -> None:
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


@_compiled
def _tangent(p: Any, sky: Any, source: float) -> tuple[float, float, float, float]:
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


@_compiled
def _open_circuit(p: Any, sky: Any) -> float:
    if p.curve_size:
        j = 1
        while j < p.curve_size - 1 and p.curve_i[j] > 0:
            j += 1
        fall = (p.curve_i[j - 1] - p.curve_i[j]) / (p.curve_v[j] - p.curve_v[j - 1])
        return p.curve_v[j] + p.curve_i[j] / fall
    return max(_junction_at(sky, 1.0, 0.0), 0.0)


# ---- Converter and load ------------------------------------------------------------------------


@_compiled
def _convert(p: Any, sky: Any, seconds: float) -> None:
    """The averaged boost: leapfrog between inductor and capacitors, each with its own damping."""
    steps = max(math.ceil(seconds / p.substep - 1e-9), 1)
    h = seconds / steps
    path_open = p.disconnect and not p.enabled
    driven = p.duty if p.enabled and not p.driver_dead else 0.0
    esr, per_l, per_c = p.r_c_in, h / p.inductance, h / p.c_in
    per_2lf = 0.5 / (p.inductance * p.frequency)
    g_battery = 1 / p.r_battery if p.battery_connected else 0.0
    supply = g_battery * (p.emf + p.polarisation)
    c_out = p.c_out / h
    out_gain = 1 / (c_out + g_battery + p.load_conductance + p.divider)
    extra = p.v_pv * p.divider  # taken from the input, besides the inductor's
    i_l, v_c, v_out = p.i_inductor, p.v_c_in, p.v_out
    norton = g = k = l_keep = l_gain = c_keep = c_gain = energy = v = i = 0.0
    low, high = math.inf, -math.inf
    for _ in range(steps):
        if p.trip_voltage:
            p.tripped = v_out > p.trip_voltage * (0.95 if p.tripped else 1.0)
        duty = 0.0 if p.tripped else driven
        source = v_c - esr * (i_l + extra)
        v = k * (source + esr * norton)
        if not low <= v <= high:
            norton, g, low, high = _tangent(p, sky, source)
            k = 1 / (1 + esr * g)
            v = k * (source + esr * norton)
            damping = per_l * (p.r_inductor + duty * p.r_switch + k * esr) / 2
            l_keep, l_gain = (1 - damping) / (1 + damping), per_l / (1 + damping)
            damping = per_c * k * g / 2
            c_keep, c_gain = (1 - damping) / (1 + damping), per_c * k / (1 + damping)
        i = norton - g * v
        energy += v * i

        high_side = v_out + p.diode_drop
        i_l = i_l * l_keep + l_gain * (k * (v_c + esr * (norton - extra)) - (1 - duty) * high_side)
        boundary = max(v, 0.0) * duty * per_2lf
        if p.backfeed:  # a rectifier that conducts both ways
            boundary = -math.inf
        elif i_l < boundary:
            # The inductor empties every cycle, and its mean current follows the duty at once.
            filled = duty * high_side / (high_side - v) if v < (1 - duty) * high_side else 1.0
            i_l = max(i_l, boundary * filled)
        i_out = i_l - duty * max(i_l, boundary)
        if path_open:
            i_l = i_out = 0.0
        v_c = v_c * c_keep + c_gain * (norton - extra - i_l)
        v_out = max((c_out * v_out + i_out + supply - p.load_current) * out_gain, 0.0)
        p.peak_v_out = max(p.peak_v_out, v_out)
        p.peak_i_inductor = max(p.peak_i_inductor, i_l)
    p.i_inductor, p.v_c_in, p.v_out, p.v_pv, p.i_pv = i_l, v_c, v_out, v, i
    p.i_battery = g_battery * v_out - supply
    p.energy += energy * h
    p.available += p.p_mpp * seconds


@_compiled
def _charge(p: Any, seconds: float) -> None:
    """Resting voltage follows the charge; a nearly full battery resists more of it."""
    p.soc = min(max(p.soc + p.i_battery * seconds / p.capacity, 0.0), 1.0)
    j = 1
    while p.ocv_soc[j] < p.soc:
        j += 1
    share = (p.soc - p.ocv_soc[j - 1]) / (p.ocv_soc[j] - p.ocv_soc[j - 1])
    p.emf = p.ocv_volts[j - 1] + share * (p.ocv_volts[j] - p.ocv_volts[j - 1])
    room = 1 + p.headroom - p.soc if p.polarisation > 0 else 1.0
    # A fixed capacitance across a resistance that grows as the room shrinks.
    p.polarisation += (p.i_battery * p.r_polarisation - p.polarisation * room) * (
        seconds / _POLARISATION_S
    )


@_compiled
def _advance(p: Any, sky: Any, seconds: float) -> None:
    _light(p, sky)
    _convert(p, sky, seconds)
    if p.capacity:
        _charge(p, seconds)
    lag = seconds / p.irradiance_lag
    p.lagged_irradiance += (sky.irradiance - p.lagged_irradiance) * min(lag / (1 + lag / 2), 1.0)


# ---- ADC ---------------------------------------------------------------------------------------


@_compiled
def _read_codes(p: Any, channel: int, reads: int) -> int:
    """The sum of some 12-bit conversions, each with fresh noise."""
    if not math.isnan(p.glitch[channel]):
        return int(p.glitch[channel] * reads)
    if not math.isnan(p.forced[channel]):
        return int(p.forced[channel] * reads)
    value = p.v_pv if channel == 0 else p.i_pv if channel == 1 else p.v_out
    ideal = value * p.codes_per_unit[channel] + p.zero_code[channel] + p.offset_lsb
    wide = p.wide_lsb[channel]
    stretch = 1 + wide / 1024  # the other codes narrow to make room for the wide ones
    if p.noise_index + reads > NOISE_SAMPLES:
        p.noise_index = 0
    total = 0
    for n in range(p.noise_index, p.noise_index + reads):
        steps = max(ideal + p.noise_lsb * p.noise[n], 0.0) * stretch
        block = int(steps * (1 / (1024 + wide)))
        inside = steps - block * (1024 + wide)
        inside -= min(max(inside - 512, 0.0), wide)
        total += min(block * 1024 + int(inside), 4095)
    p.noise_index += reads
    return total


@_compiled
def _count(p: Any, channel: int) -> int:
    count = _read_codes(p, channel, p.reads[channel]) * (16 // p.reads[channel])
    p.glitch[channel] = math.nan
    return max(count, -1)


@_compiled
def _read_counts(p: Any) -> tuple[int, int, int]:
    return _count(p, 0), _count(p, 1), _count(p, 2)


# ---- Entry points ------------------------------------------------------------------------------


@_compiled
def power_on(plant: Any, skies: Any) -> tuple[int, int, int]:
    p, sky = plant[0], skies[0]
    if p.measured:
        _find_curve_peak(p)
    _light(p, sky)
    p.v_pv = p.v_c_in = p.junction = _open_circuit(p, sky)
    through_diode = 0.0 if p.disconnect else max(p.v_pv - p.diode_drop, 0.0)
    p.v_out = p.emf if p.battery_connected else through_diode
    p.lagged_irradiance = sky.irradiance
    return _read_counts(p)


@_compiled
def free_run(plant: Any, skies: Any, seconds: float) -> None:
    _advance(plant[0], skies[plant[0].row], seconds)


@_compiled
def read_code(plant: Any, channel: int) -> int:
    return _read_codes(plant[0], channel, 1)


@_compiled
def tick(plant: Any, skies: Any, duty: int, enable: bool, seconds: float) -> tuple[int, int, int]:
    """One control period. The new duty takes effect once the tick that chose it has run."""
    p = plant[0]
    sky = skies[p.row]
    p.row += 1
    _advance(p, sky, p.delay)
    p.duty = math.floor(duty * p.duty_steps / 65535 + 0.5) / p.duty_steps
    p.enabled = enable
    _advance(p, sky, seconds - p.delay)
    return _read_counts(p)
