"""Make a scenario's events happen to the plant. The sky is not here: it is known beforehand."""

import math
from dataclasses import replace

from mpptkit.plant.plant import Plant
from mpptkit.plant.rigs import Rig
from mpptkit_hil.scenario.loading import Scenario
from mpptkit_hil.scenario.schema import BatteryChange, Conditions, FastChange
from mpptkit_hil.trace import codes_per_unit

FAST_CHANNELS = ("v_pv", "i_pv", "v_out")
_TOP_CODE = 4095


def rig_at_power_on(scenario: Scenario) -> Rig:
    rig, start = scenario.rig, scenario.file.start
    if start.panel_connected is False:
        rig = replace(rig, panel_connected=False)
    if rig.battery:
        levels = start.battery.model_dump(exclude_none=True, exclude={"connected", "cut_off"})
        absent = start.battery.connected is False or start.battery.cut_off
        rig = replace(rig, battery=None if absent else replace(rig.battery, **levels))
    return rig


def set_up(plant: Plant, scenario: Scenario) -> None:
    """Finish a plant that was made from `rig_at_power_on`."""
    plant.set_battery(scenario.rig.battery)
    for name in scenario.file.absent:
        getattr(plant.sensors, name).present = False
    apply(scenario.file.start, plant, scenario.rig)


def apply(change: Conditions, plant: Plant, rig: Rig) -> None:
    state, sensors = plant.state, plant.sensors
    _change_battery(change.battery, plant, rig)
    for name in ("panel_connected", "load_current", "backfeed", "driver_dead"):
        if getattr(change, name) is not None:
            state[name] = getattr(change, name)
    if change.load_resistance is not None:
        state.load_conductance = 1 / change.load_resistance
    if change.bms_allows is not None:
        sensors.bms_allows = change.bms_allows
    if change.battery_temperature is not None:
        sensors.battery_c = change.battery_temperature
    if change.heatsink_temperature is not None:
        sensors.heatsink_c = change.heatsink_temperature
    for name, fault in change.sensor:
        if fault and name in FAST_CHANNELS:
            _change_channel(fault, plant, FAST_CHANNELS.index(name))
        elif fault:
            for key, value in fault.model_dump(exclude_none=True).items():
                setattr(getattr(sensors, name), key, value)


def _change_battery(change: BatteryChange, plant: Plant, rig: Rig) -> None:
    state = plant.state
    connected = state.battery_connected if change.connected is None else change.connected
    if change.soc is not None and rig.battery:
        plant.set_battery(replace(rig.battery, soc=change.soc))
    if change.voltage is not None:
        state.emf = change.voltage
    if change.cut_off is not None:
        state.cut_off, connected = change.cut_off, not change.cut_off
    state.battery_connected = connected


def _change_channel(change: FastChange, plant: Plant, channel: int) -> None:
    state, scale = plant.state, codes_per_unit(plant.rig, channel)

    def code(reading: float) -> int:
        return min(max(round(state.zero_code[channel] + reading * scale), 0), _TOP_CODE)

    if change.fault == "stuck":
        state.forced[channel] = plant.read_code(channel)
    elif change.fault:
        state.forced[channel] = {"none": math.nan, "railed": _TOP_CODE, "stale": -1}[change.fault]
    if change.forced is not None:
        state.forced[channel] = code(change.forced)
    if change.glitch is not None:
        state.glitch[channel] = code(change.glitch)
    if change.gain is not None:
        state.codes_per_unit[channel] = scale * change.gain
