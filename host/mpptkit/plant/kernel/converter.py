"""A half bridge and its load, averaged over each switching period.

A period has a control pulse, then the rectifier's pulse, then a rest. A switch that is on conducts
both ways. In the rest, one of the two diodes carries the inductor's current until it is zero.
An asynchronous converter is the same with no rectifier's pulse.
"""

import math
from typing import Any

from mpptkit.plant.kernel import boost, buck
from mpptkit.plant.kernel.compiling import compiled
from mpptkit.plant.kernel.panel import open_circuit, tangent


@compiled
def _pulses(p: Any) -> tuple[float, float]:
    """The shares of the period for which each switch conducts."""
    driven = p.enabled and not (p.driver_dead or p.tripped)
    duty = p.duty if driven else 0.0
    if p.backfeed:  # a shorted rectifier
        return duty, 1 - duty
    return duty, min(p.rectifier, 1 - duty) if driven else 0.0


@compiled
def _switch_currents(
    valley: float, rise: float, fall: float, diode: float, duty: float, rectifier: float
) -> tuple[float, float]:
    """The mean currents of the control switch and of the rectifier, each with its diode.

    The period begins at the current `valley`. A whole period of either pulse would move that by
    `rise` or `fall`, and a diode's drop by `diode`.
    """
    peak = valley + rise * duty
    if valley > 0:
        mean = (valley + peak) / 2
        return duty * mean, (1 - duty) * mean
    if valley < 0:
        mean = peak - fall * rectifier / 2
        return (1 - rectifier) * mean, rectifier * mean
    left, rest = peak - fall * rectifier, 1 - duty - rectifier
    control, rectified = duty * peak / 2, rectifier * (peak + left) / 2
    if left > 0:
        rectified += left / 2 * min(left / max(fall + diode, 1e-12), rest)
    elif left < 0:
        control += left / 2 * min(-left / max(rise + diode, 1e-12), rest)
    return control, rectified


@compiled
def convert(p: Any, sky: Any, seconds: float) -> None:
    """Leapfrog between the inductor and the capacitors, each with its own damping."""
    steps = max(math.ceil(seconds / p.substep - 1e-9), 1)
    h = seconds / steps
    is_buck, frequency, drop = p.buck, p.frequency, p.diode_drop
    path_open = p.disconnect and not p.enabled
    panel_blocked = p.panel_switch and not p.backflow
    battery_blocked = p.battery_switch and not p.backflow
    duty, rectifier = _pulses(p)
    esr, per_c = p.r_c_in, h / p.c_in
    g_battery = 1 / p.r_battery if p.battery_connected else 0.0
    supply = g_battery * (p.emf + p.polarisation + p.disturbance)
    c_out, g_load, offered = (
        p.c_out / h,
        g_battery + p.load_conductance + p.divider,
        supply - p.load_current,
    )
    out_gain = 1 / (c_out + g_load)
    per_edge, per_volt = p.edge_time * frequency, p.c_switch * frequency / 2
    leak = p.v_pv * p.divider
    extra = leak + p.held_back  # taken from the input, besides the bridge's
    valley, pulsed, i_l, i_in, i_out = p.i_valley, p.i_pulsed, p.i_inductor, p.i_drawn, 0.0
    v_c, v_c_out, v_out, i = p.v_c_in, p.v_c_out, p.v_out, p.i_pv
    norton = g = k = c_keep = c_gain = energy = delivered = v = 0.0
    per_period = per_step = r_rise = r_fall = 0.0
    low, high, cut_off = math.inf, -math.inf, False
    for _ in range(steps):
        if p.trip_voltage:
            p.tripped = v_out > p.trip_voltage * (0.95 if p.tripped else 1.0)
            duty, rectifier = _pulses(p)
        source = v_c - esr * (i_in + extra)
        v = k * (source + esr * norton)
        moved = not low <= v <= high
        if moved:
            norton, g, low, high = tangent(p, sky, source)
            cut_off = panel_blocked and (norton < g * source or not p.panel_connected)
            if cut_off or not p.panel_connected:
                norton = g = 0.0
            k = 1 / (1 + esr * g)
            v = k * (source + esr * norton)
            damping = per_c * k * g / 2
            c_keep, c_gain = (1 - damping) / (1 + damping), per_c * k / (1 + damping)
        if moved or p.saturation:
            # The input's own resistance is in the path whenever the input's voltage is.
            r_rise, r_fall = buck.sides(k * esr, 0.0) if is_buck else boost.sides(k * esr, 0.0)
            r_rise, r_fall = r_rise + p.r_inductor + p.r_switch, p.r_inductor - r_fall
            r_fall += p.r_switch * rectifier / max(1 - duty, 1e-9)
            per_henry = (1 + p.saturation * i_l * i_l) / p.inductance
            damping = h * per_henry * (duty * r_rise + (1 - duty) * r_fall) / 2
            per_period, per_step = per_henry / frequency, h * per_henry / (1 + damping)
        if p.l_cable:  # it holds back a part of each change in the panel's current
            p.held_back = (norton - g * v - i) * g * p.l_cable / (h + g * p.l_cable)
            extra = leak + p.held_back
        i = norton - g * v - p.held_back
        energy += v * (i + p.held_back)

        v_in = k * (v_c + esr * (norton - extra))
        rise, fall = buck.sides(v_in, v_c_out) if is_buck else boost.sides(v_in, v_c_out)
        bridged, rest = rise + fall, 1 - duty - rectifier
        rise, fall = rise - r_rise * pulsed, fall + r_fall * pulsed
        # Where the valley would end with the rest spent in one diode, or else in the other.
        forwards = valley + per_step * (duty * rise - (1 - duty) * fall - rest * drop)
        if forwards > 0:
            valley = forwards
        else:
            valley = min(forwards + per_step * rest * (rise + fall + 2 * drop), 0.0)
        if path_open:
            valley = rise = fall = 0.0
        rise, fall = rise * per_period, fall * per_period
        control, rectified = _switch_currents(
            valley, rise, fall, drop * per_period, duty, rectifier
        )
        i_l = control + rectified
        pulsed = i_l if valley else rise * duty / 2
        lost = per_edge * abs(pulsed) + per_volt * bridged if duty else 0.0
        if is_buck:
            i_in, i_out = buck.ports(control, rectified, lost)
        else:
            i_in, i_out = boost.ports(control, rectified, lost)

        v_c = v_c * c_keep + c_gain * (norton - extra - i_in)
        v_out = max((c_out * v_c_out + i_out + offered) * out_gain, 0.0)
        if battery_blocked and v_out * g_load < offered:
            v_c_out, v_out = max(v_c_out + i_out / c_out, 0.0), offered / g_load
        else:
            v_c_out = v_out
        delivered += v_c_out * i_out
        p.peak_v_out = max(p.peak_v_out, v_out)
        p.peak_v_in = max(p.peak_v_in, v_c)
        p.peak_i_inductor = max(p.peak_i_inductor, i_l)
        p.least_i_inductor = min(p.least_i_inductor, i_l)
    p.i_valley, p.i_pulsed, p.i_inductor, p.i_drawn, p.i_given = valley, pulsed, i_l, i_in, i_out
    p.v_c_in, p.v_c_out, p.v_out, p.i_pv, p.r_source = v_c, v_c_out, v_out, i, k * esr
    p.v_pv = open_circuit(p, sky) * p.panel_connected if cut_off else v
    p.i_battery = g_battery * v_out - supply
    p.i_out = p.i_battery + v_out * p.load_conductance + p.load_current
    p.energy += energy * h
    p.delivered += delivered * h
