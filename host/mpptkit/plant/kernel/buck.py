"""The buck: the panel is across the switches, and the output at the inductor."""

from typing import Any

from mpptkit.plant.kernel.compiling import compiled


@compiled
def sides(v_in: float, v_out: float) -> tuple[float, float]:
    """What drives the inductor's current up during the control pulse, and down after it."""
    return v_in - v_out, v_out


@compiled
def ports(control: float, rectified: float, lost: float) -> tuple[float, float]:
    """The currents in and out, from those of the two switches and what their edges lose."""
    return control + lost, control + rectified


@compiled
def at_rest(p: Any, v_oc: float) -> tuple[float, float]:
    """The input's voltage with the gate off, and that of an output with no battery."""
    fed_back = p.battery_connected and not (p.disconnect or p.battery_switch)
    return max(v_oc, p.emf - p.diode_drop) if fed_back else v_oc, 0.0


@compiled
def reach(p: Any) -> tuple[float, float, float, float]:
    """At its highest duty it holds the panel at volts + ohms × I. Those two, for each mode."""
    duty, rectifier = p.highest_duty, p.bootstrap
    g_battery = 1 / p.r_battery if p.battery_connected else 0.0
    r_load = 1 / (g_battery + p.load_conductance + p.divider)
    v_load = (g_battery * (p.emf + p.polarisation + p.disturbance) - p.load_current) * r_load
    henries = p.inductance / (1 + p.saturation * p.i_inductor**2)
    r_path = r_load + p.r_inductor + (duty + rectifier) * p.r_switch
    ohms = (r_path + duty * (1 - duty) * p.r_source) / (duty * (duty + p.edge_time * p.frequency))
    volts = (v_load + (1 - duty - rectifier) * p.diode_drop) / duty
    light_ohms = (2 * henries * p.frequency + r_path) / duty**2
    leak = p.divider + p.c_switch * p.frequency / 2  # takes current that the inductor never sees
    return volts * (1 - ohms * leak), ohms, v_load * (1 - light_ohms * leak), light_ohms
