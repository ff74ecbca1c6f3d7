"""The voltage limit, by the plant's own output voltage, from stiff batteries to dying ones."""

from dataclasses import replace

import numpy as np
import pytest

from mpptkit.plant.battery import Battery
from mpptkit.plant.builds import hard_build
from mpptkit.plant.flaws import Inverter
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky
from mpptkit.sim.loop import Loop

ABSORPTION_V = 16 * 3.55
SENSORS = [None, "ina226", "ads1115", "esp32-adc", "hall", "filtered"]
QUICK = {(None, 0.3), ("ads1115", 2), ("ina226", 10)}


def cases():
    for build in SENSORS:
        for ohms in (0.03, 0.3, 2, 5, 10):
            yield pytest.param(
                build, ohms, marks=[] if (build, ohms) in QUICK else pytest.mark.slow
            )


@pytest.mark.parametrize(("build", "ohms"), list(cases()))
def test_it_holds_still_and_overshoots_by_under_one_percent(build, ohms):
    """It starts in full sun. A cloud lets the voltage sink, and is gone in a fifth of a second."""
    rig = replace(
        hard_build(load_rig(), build, 3), battery=Battery(ABSORPTION_V - 0.6 * ohms, ohms)
    )
    loop = Loop(rig, Sky.through([0, 3, 3.5, 6, 6.2, 10], [1000, 1000, 100, 100, 1000, 1000]))
    loop.controller.charger.begin("bulk")
    volts, states = [], set()
    for _ in range(5000):
        loop.run_ticks(1)
        volts.append(loop.plant.state.v_out)
        states.add(loop.controller.state)
    settled = np.array(volts[-500:])
    assert "fault" not in states
    assert settled.mean() == pytest.approx(ABSORPTION_V, rel=0.006)  # the sensor is 0.5 % off
    assert settled.std() < 0.0025 * ABSORPTION_V
    assert max(volts) < 1.01 * settled.mean()


@pytest.mark.parametrize("seed", [3, 4])
def test_a_soft_battery_neither_sets_off_a_scan_nor_leaves_the_aim_near_open_circuit(seed):
    rig = replace(hard_build(load_rig(), "ina226", seed), battery=Battery(ABSORPTION_V - 3, 5))
    loop = Loop(rig, Sky.through([0, 3, 3.5, 8], [1000, 1000, 100, 100]), seed)
    loop.controller.charger.begin("bulk")
    loop.run(4.5)
    assert loop.efficiency_until(7) > 0.995


def test_an_inverters_ripple_is_not_taken_for_a_fast_rise():
    battery, ripple = Battery(ABSORPTION_V - 1.25, 0.5), Inverter(0.03, 120)
    loop = Loop(replace(load_rig(), battery=battery, inverter=ripple), Sky.steady(1000))
    loop.controller.charger.begin("bulk")
    loop.run(5)
    volts = [loop.run_ticks(1) or loop.plant.state.v_out for _ in range(250)]
    assert np.mean(volts) == pytest.approx(ABSORPTION_V, rel=0.004)
