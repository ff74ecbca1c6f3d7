"""Seeded sequences of faults and weather, with the safety rules checked on every tick."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mpptkit.plant.plant import TICK_S
from mpptkit.plant.rigs import BATTERY_RIGS, load_rig
from mpptkit.plant.sky import Sky
from mpptkit.sim.loop import Loop

STORM_S = 14.0
LONGEST_BACK_OFF_S = 140.0
THERMOMETERS = {
    "battery_temperature": {"type": "ntc", "input": 2},
    "heatsink_temperature": {"type": "ntc", "input": 3},
}


def random_sky(random, substrings):
    seconds = np.sort(random.uniform(0, STORM_S, 12))
    light = random.choice([0, 3, 30, 150, 400, 800, 1100, 1300], 12)
    shade = np.where(random.random((12, 1)) < 0.3, random.uniform(0.1, 1, (12, substrings)), 1)
    calm = random.uniform(150, 1000)
    return Sky.through(
        [0, *seconds, STORM_S + 0.5],
        [800, *light, calm],
        np.interp([0, *seconds, STORM_S + 0.5], [0, STORM_S], random.uniform(5, 65, 2)),
        [np.ones(substrings), *shade, np.ones(substrings)],
    )


def faults(plant, random):
    """Name -> (cause it, seconds after which the gate must be low or None if it need not be)."""
    state, sensors, rig = plant.state, plant.sensors, plant.rig
    channel = random.integers(3)
    slow = (sensors.irradiance, sensors.module_temperature)[random.integers(2)]
    two_ticks = 3 * TICK_S  # the fault reaches the readings one tick after it happens

    def put(target, name, value):
        return lambda: setattr(target, name, value)

    def force(field, code):
        return lambda: state[field].__setitem__(channel, code)

    lithium = rig.board.load.chemistry == "lifepo4"
    return {
        "battery pulled": (put(state, "battery_connected", False), None),
        "battery too high": (put(state, "emf", 1.24 * rig.battery.voltage), two_ticks),
        "battery flat": (put(state, "emf", 0.72 * rig.battery.voltage), None),
        "battery cold": (put(sensors, "battery_c", -15), 1.1),
        "battery hot": (put(sensors, "battery_c", 60), 1.1),
        "battery sensor": (put(sensors.battery_temperature, "present", False), lithium and 4.1),
        "overheated": (put(sensors, "heatsink_c", 100), 2.7),
        "stale": (force("forced", -1), two_ticks),
        "railed": (force("forced", 4095), two_ticks),
        "dead": (force("forced", 0), None),
        "stuck": (force("forced", random.integers(4096)), None),
        "glitch": (force("glitch", random.integers(4096)), None),
        "dead driver": (put(state, "driver_dead", True), None),
        "backfeed": (put(state, "backfeed", True), None),
        "heavy load": (put(state, "load_current", 20), None),
        "slow sensor lost": (put(slow, "present", False), None),
        "slow sensor stuck": (put(slow, "stuck", True), None),
        "slow sensor wrong": (put(slow, "gain", random.uniform(0.2, 2)), None),
    }


def mend(plant):
    state, sensors = plant.state, plant.sensors
    plant.set_battery(plant.rig.battery)
    state.forced, state.driver_dead, state.backfeed, state.load_current = math.nan, False, False, 0
    sensors.battery_c = sensors.heatsink_c = 25
    sensors.battery_temperature.present = True
    for sensor, gain in ((sensors.irradiance, 1.05), (sensors.module_temperature, 1)):
        sensor.present, sensor.stuck, sensor.gain = True, False, gain


def watch(loop, seconds, low_after=None, name=""):
    controller = loop.controller
    for tick in range(round(seconds / TICK_S)):
        stopped = not controller.switching
        loop.run_ticks(1)
        assert 0 <= controller.duty <= controller.settings.duty_max, name
        if stopped or not controller.switching:
            assert controller.duty == 0, name
        assert (controller.state in ("tracking", "limited")) == controller.switching, name
        if low_after and (tick + 1) * TICK_S >= low_after:
            assert not controller.switching, name
            assert loop.plant.state.duty == 0, name


def weather_a_storm(seed):
    random = np.random.default_rng(seed)
    rig = load_rig(BATTERY_RIGS[seed % 2]).with_board(sensors=THERMOMETERS)
    rig = replace(
        rig,
        battery=replace(rig.battery, resistance=random.uniform(0.01, 0.1)),
        parts=replace(rig.parts, inductance_error=random.uniform(-0.2, 0.2)),
    )
    wraps_at_s = random.uniform(0, STORM_S)
    sky = random_sky(random, rig.substrings)
    loop = Loop(rig, sky, seed, start_ms=(1 << 30) - round(1000 * wraps_at_s))
    while loop.plant.seconds < STORM_S:
        watch(loop, random.uniform(0.1, 2))
        menu = faults(loop.plant, random)
        names = random.choice(list(menu), 1 + (random.random() < 0.25), replace=False)
        for name in names:
            menu[name][0]()
        low_after = menu[names[0]][1] if len(names) == 1 else None
        watch(loop, random.choice([0.01, 0.3, 1.5, 4.5]), low_after, " and ".join(names))
        mend(loop.plant)

    deadline = loop.plant.seconds + LONGEST_BACK_OFF_S
    while loop.controller.state != "tracking" and loop.plant.seconds < deadline:
        loop.run(0.5)
    loop.run(10)
    assert loop.efficiency_until(loop.plant.seconds + 2) > 0.97
    assert loop.controller.state == "tracking"


@pytest.mark.parametrize("seed", range(16))
def test_the_rules_hold_through_random_faults(seed):
    weather_a_storm(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16, 1000))
def test_the_rules_hold_through_a_thousand_sequences(seed):
    weather_a_storm(seed)
