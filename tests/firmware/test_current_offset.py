"""A current sensor whose zero is not where the board file says keeps the converter off."""

from dataclasses import replace

import pytest

from mpptkit.board import load_board
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky
from mpptkit.sim.loop import Loop


def built(preset, ref_volts):
    """The reference converter with this board file, and this much on the amplifier's REF pins."""
    loop = Loop(replace(load_rig(), board=load_board(preset)), Sky.steady(800))
    set_ref(loop, ref_volts)
    loop.plant.step(0, False)
    return loop


def set_ref(loop, volts):
    loop.plant.state.zero_code[1] = 4096 * volts / 3.3


@pytest.mark.parametrize(
    ("preset", "ref_volts", "reason"),
    [
        ("pico", 2.5, "current-offset"),  # one REF pin on 5 V: no current reads as 9.1 A
        ("pico-v2", 2.5, "current-offset"),
        ("pico", 0.3, "current-offset"),  # each circuit with the other's board file
        ("pico-v2", 0, "reverse-current"),
    ],
)
def test_the_gate_never_switches_until_the_zero_is_mended(preset, ref_volts, reason):
    loop = built(preset, ref_volts)
    loop.run(1.5)
    assert (loop.controller.state, loop.controller.reason) == ("fault", reason)
    assert loop.plant.state.peak_i_inductor == 0
    set_ref(loop, 3.3 * load_board(preset).sensors.i_pv.zero)
    loop.run(1)
    assert loop.controller.state == "tracking"


@pytest.mark.parametrize(("preset", "ref_volts"), [("pico", 0.1), ("pico-v2", 0.3)])
def test_a_zero_that_is_right_or_a_little_out_starts_at_once(preset, ref_volts):
    loop = built(preset, ref_volts)
    loop.run(0.1)
    assert loop.controller.state == "tracking"


def test_the_guides_converter_tracks_and_stops_for_a_reverse_current():
    loop = built("pico-v2", 0.3)
    loop.run(2)
    assert loop.efficiency_until(3) > 0.999
    loop.plant.state.forced[1] = 4096 * (0.3 - 0.25 * 0.8) / 3.3  # 0.8 A backwards
    loop.run(0.1)
    assert loop.controller.reason == "reverse-current"
