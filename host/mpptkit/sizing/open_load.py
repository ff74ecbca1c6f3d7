"""How high the output goes when the battery comes off, with only the firmware to stop it."""

from mpptkit.board import Board
from mpptkit.model import Model
from mpptkit.plant.plant import TICK_S
from mpptkit.plant.rigs import OWN_RIG, choose_rig
from mpptkit.plant.sky import Sky
from mpptkit.sim.loop import Loop

_INSTANTS = 8


def open_load_peak(model: Model, board: Board) -> float | None:
    """The highest of several instants and temperatures at 1000 W/m². None if it never runs."""
    rig, peaks = choose_rig(OWN_RIG, model, board), []
    for celsius in (board.limits.coldest, 25):
        for instant in range(_INSTANTS):
            loop = Loop(rig, Sky.steady(1000, celsius), instant)
            loop.run(0.5)
            loop.run_ticks(instant)  # for sensors on a bus, which take turns
            plant, controller = loop.plant, loop.controller
            if not controller.switching:
                continue
            plant.state.battery_connected, plant.state.load_conductance = 0, 0
            if instant and plant.prompt:  # the next tick comes that much later, and sees the rise
                plant.advance(plant.state.duty, True, TICK_S * instant / _INSTANTS)
                v_pv, current, v_out = (16 * plant.read_code(channel) for channel in range(3))
                plant.counts = v_pv, current, v_out
            loop.run(0.1)
            peaks.append(float(plant.state.peak_v_out))
    return max(peaks, default=None)
