"""The voltage limit, by the plant's own output voltage, from stiff batteries to dying ones."""

from dataclasses import replace

import numpy as np
import pytest

from mpptkit.plant.battery import Battery
from mpptkit.plant.builds import hard_build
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
    """It starts in full sun. A cloud lets the voltage sink, and is gone in half a second."""
    rig = replace(
        hard_build(load_rig(), build, 3), battery=Battery(ABSORPTION_V - 0.6 * ohms, ohms)
    )
    loop = Loop(rig, Sky.through([0, 3, 3.5, 6, 6.5, 10], [1000, 1000, 100, 100, 1000, 1000]))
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
