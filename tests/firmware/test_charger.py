from dataclasses import replace

import numpy as np
import pytest

from mpptkit.plant.battery import Battery
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky
from mpptkit.sim.loop import Loop

# Rig, cells, and the absorption and float voltages of a cell.
CHEMISTRIES = {
    "flooded": ("mitsubishi-24v", 12, 2.40, 2.35),
    "agm": ("mitsubishi-24v", 12, 2.40, 2.30),
    "gel": ("mitsubishi-24v", 12, 2.40, 2.30),
    "lifepo4": ("sharp-48v", 16, 3.55, 3.375),
    "nmc": ("sharp-48v", 14, 4.10, 4.05),
}


def charge(chemistry, capacity, soc):
    """Charge to float under clouds. Returns the stages, and the worst errors with sun to spare."""
    name, cells, absorption, floating = CHEMISTRIES[chemistry]
    load = {"type": "battery", "chemistry": chemistry, "cells": cells, "capacity": capacity}
    rig = load_rig(name).with_board(load=load)
    battery = Battery(0, 0.05, chemistry, cells, capacity, soc)
    hours = 6
    edges = np.cumsum(np.tile([0.3, 14, 0.3, 6], hours * 175))
    sky = Sky.through(edges, np.tile([1100, 1100, 250, 250], hours * 175))
    loop = Loop(replace(rig, battery=battery), sky)
    controller, stages, errors = loop.controller, [], [0.0, 0.0]
    setpoint_mv, state = 1000 * cells * absorption, loop.plant.state

    def note(now_ms):
        stage = controller.charger.stage
        if stage not in stages[-1:]:
            stages.append(stage)
        error = controller.window.out_mv / setpoint_mv - 1
        errors[1] = max(errors[1], error)
        spare = state.v_pv * state.i_pv < 0.99 * state.p_mpp
        if stage == "absorption" and controller.window.limited and spare:
            errors[0] = min(errors[0], error)

    loop.on_window = note
    while "float" not in stages and loop.plant.seconds < sky.duration:
        loop.run(5)
    assert controller.charger.limit_mv == pytest.approx(1000 * cells * floating)
    assert controller.switching
    return stages, errors, loop.plant.state.soc


def check(chemistry, capacity, soc):
    stages, (under, over), final_soc = charge(chemistry, capacity, soc)
    print(f"{chemistry}: {under:+.3%} to {over:+.3%}, ends at {final_soc:.3f}")
    assert stages == ["bulk", "absorption", "float"]
    assert -0.005 < under <= over < 0.005
    assert final_soc > (0.88 if chemistry == "nmc" else 0.95)  # NMC stops short, for a long life


def test_a_small_lithium_battery_charges_to_float():
    check("lifepo4", capacity=1.5, soc=0.9)


@pytest.mark.slow
@pytest.mark.parametrize("chemistry", CHEMISTRIES)
def test_a_full_charge_holds_its_voltage_through_cloud_edges(chemistry):
    check(chemistry, capacity=5, soc=0.15)


def test_it_sleeps_at_dusk_though_the_battery_is_still_above_float():
    rig = replace(load_rig(), battery=Battery(55.0))
    loop = Loop(rig, Sky.through([0, 1, 1], [800, 800, 0]))
    loop.run(1)
    assert loop.controller.reason == "voltage-limit"
    loop.run(30)
    assert loop.controller.state == "sleeping"


@pytest.mark.parametrize(
    ("volts", "reason"), [((57.6, 57.6, 55, 55, 55), "tracking"), ((57.2,), "voltage-limit")]
)
def test_the_mean_voltage_is_limited_and_not_a_ripples_crests(volts, reason):
    loop = Loop(load_rig(), Sky.steady(800))
    loop.run_ticks(512)
    controller, (v_count, i_count, _) = loop.controller, loop.plant.counts
    for tick in range(512, 552):
        controller.tick(v_count, i_count, round(volts[tick % len(volts)] / 66 * 65536))
        controller.service(2 * tick)
    assert controller.reason == reason
