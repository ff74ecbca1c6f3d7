"""The boost converter and its load."""

import math
from typing import Any

from mpptkit.plant.kernel.compiling import compiled
from mpptkit.plant.kernel.panel import tangent


@compiled
def convert(p: Any, sky: Any, seconds: float) -> None:
    """The averaged boost: leapfrog between inductor and capacitors, each with its own damping."""
    steps = max(math.ceil(seconds / p.substep - 1e-9), 1)
    h = seconds / steps
    path_open = p.disconnect and not p.enabled
    driven = p.duty if p.enabled and not p.driver_dead else 0.0
    esr, per_c = p.r_c_in, h / p.c_in
    g_battery = 1 / p.r_battery if p.battery_connected else 0.0
    supply = g_battery * (p.emf + p.polarisation + p.disturbance)
    c_out = p.c_out / h
    out_gain = 1 / (c_out + g_battery + p.load_conductance + p.divider)
    leak = p.v_pv * p.divider
    extra = leak + p.held_back  # taken from the input, besides the inductor's
    i_l, v_c, v_out = p.i_inductor, p.v_c_in, p.v_out
    norton = g = k = l_keep = l_gain = c_keep = c_gain = energy = per_2lf = v = 0.0
    i = p.i_pv
    low, high = math.inf, -math.inf
    for _ in range(steps):
        if p.trip_voltage:
            p.tripped = v_out > p.trip_voltage * (0.95 if p.tripped else 1.0)
        duty = 0.0 if p.tripped else driven
        source = v_c - esr * (i_l + extra)
        v = k * (source + esr * norton)
        moved = not low <= v <= high
        if moved:
            norton, g, low, high = tangent(p, sky, source)
            k = 1 / (1 + esr * g)
            v = k * (source + esr * norton)
        if moved or p.saturation:
            per_henry = (1 + p.saturation * i_l * i_l) / p.inductance
            per_l, per_2lf = h * per_henry, 0.5 * per_henry / p.frequency
            damping = per_l * (p.r_inductor + duty * p.r_switch + k * esr) / 2
            l_keep, l_gain = (1 - damping) / (1 + damping), per_l / (1 + damping)
            damping = per_c * k * g / 2
            c_keep, c_gain = (1 - damping) / (1 + damping), per_c * k / (1 + damping)
        if p.l_cable:  # it holds back a part of each change in the panel's current
            p.held_back = (norton - g * v - i) * g * p.l_cable / (h + g * p.l_cable)
            extra = leak + p.held_back
        i = norton - g * v - p.held_back
        energy += v * (i + p.held_back)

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
