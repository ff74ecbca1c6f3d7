"""The regulator alone on the plant, with no tracker or restart to rescue it."""

import numpy as np
import pytest

from mpptkit.plant.plant import TICK_S
from mpptkit.plant.rigs import BUCK_RIGS, RIG_NAMES, load_rig
from mpptkit.plant.sky import Sky
from mpptkit.sim.loop import Loop


def hold(loop, volts, seconds):
    """Ask for a voltage, and return the one that the firmware then reads."""
    controller, plant = loop.controller, loop.plant
    meter, read = controller.meter, []
    for _ in range(round(seconds / TICK_S)):
        meter.sample(*plant.counts)
        ceiling = controller._limiter.ceiling(controller.duty, meter.i_ma, meter.out_mv)
        controller.duty = controller._regulator.duty(
            round(1000 * volts), meter.v_mv, meter.i_ma, meter.out_mv, ceiling
        )
        plant.step(controller.duty, True)
        read.append(meter.v_mv / 1000)
    return np.mean(read[-50:])


@pytest.mark.parametrize("name", RIG_NAMES)
@pytest.mark.parametrize("irradiance", [20, 195, 900])
def test_it_comes_back_from_open_circuit_whatever_its_integrators_hold(name, irradiance):
    rig = load_rig(name)
    volts = 0.8 * rig.generator.v_mp
    if name in BUCK_RIGS:
        volts = rig.generator.v_mp  # any lower is out of reach
    if not rig.battery and irradiance < 50:
        volts = 2.0  # a boost cannot hold more than this weak panel drives into the resistor
    loop, random = Loop(rig, Sky.steady(irradiance)), np.random.default_rng(irradiance)
    loop.run(0.5)
    regulator, most = loop.controller._regulator, loop.controller.settings.v_oc_mv
    for offset, bias in [(-1, -1), (1, -1), (-1, 1), (1, 1), *random.uniform(-1, 1, (4, 2))]:
        hold(loop, 250, 0.3)
        regulator._offset, regulator._bias = int(0.99 * offset * most), int(6 * bias * most)
        assert hold(loop, volts, 2) == pytest.approx(volts, abs=0.15), (offset, bias)


def test_a_slow_dawn_through_the_edge_of_continuous_conduction_leaves_no_mark():
    loop = Loop(load_rig(), Sky.through([0, 5, 100], [300, 100, 200], 14))
    loop.run(1)
    hold(loop, 30, 100)
    hold(loop, 250, 0.1)
    assert hold(loop, 30, 0.2) == pytest.approx(30, abs=0.05)
