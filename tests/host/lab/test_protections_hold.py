"""Whatever a user's tracker does, the limits hold or the gate goes low."""

import random
from dataclasses import replace

import pytest

import mpptkit
from mpptkit.own_tracker import TrackerError, choose_tracker
from mpptkit.plant.rigs import BATTERY_RIGS, load_rig
from mpptkit.plant.sky import Sky
from mpptkit.sim.loop import Loop

WILD = [0, -1, -(10**30), 10**30, 2**31, 1e300, -1e300, 29_999.9, True, 15_000, 250_001]
NOT_NUMBERS = [None, float("nan"), float("inf"), "high", [30_000], 3j]


def spoil(thing, value):
    """Overwrite all that can be reached from it, on its class too."""
    for name, inner in list(vars(thing).items()):
        if hasattr(inner, "__dict__") and not callable(inner):
            spoil(inner, value)
        else:
            setattr(thing, name, value)


def wild(seed, in_tick):
    chance = random.Random(seed)

    class Wild(mpptkit.Tracker):
        def update(self, window):
            for thing in (window, self.settings, self.predictor):
                spoil(thing, chance.choice(WILD))
            self.floor_mv = self.roof_mv = chance.choice(WILD)
            if chance.random() < 0.1:
                self.wanted_mv = chance.choice(WILD)

        def notices(self):
            return ["no such notice", 7]

    class WildTick(Wild):
        def tick(self, v_mv, i_ma, phase):
            return chance.choice(WILD) if chance.random() < 0.2 else self.wanted_mv

    return WildTick if in_tick else Wild


def loop_with(kind, rig=None):
    return Loop((rig or load_rig()).with_tracker(choose_tracker(kind)), Sky.steady(1000))


@pytest.mark.parametrize("in_tick", [False, True])
@pytest.mark.parametrize("name", BATTERY_RIGS)
def test_wild_voltages_and_spoilt_objects_move_no_limit(name, in_tick):
    loop = loop_with(wild(1, in_tick), load_rig(name))
    controller, state = loop.controller, loop.plant.state
    settings, drawn = dict(vars(controller.settings)), 0
    for _ in range(3000):
        loop.run_ticks(1)
        assert type(controller.duty) is int and 0 <= controller.duty <= settings["duty_max"]
        assert 1000 * state.v_out < settings["v_out_max_mv"]
        drawn = max(drawn, state.i_pv)
    assert drawn > 1 and vars(controller.settings) == settings
    assert "no such notice" not in controller.notices()


def test_the_current_limit_holds_against_a_tracker_that_shorts_the_panel():
    class Shorting(mpptkit.Tracker):
        def update(self, window):
            window.limited, window.i_ma, self.settings.i_pv_limit_ma = False, 0, 10**6
            self.wanted_mv = -5

    loop = loop_with(Shorting, load_rig().with_board(limits={"panel_current": 4}))
    loop.run(3)
    assert loop.controller.reason == "current-limit"
    assert loop.plant.state.i_pv == pytest.approx(4, rel=0.05)


def test_a_battery_that_is_too_high_stops_a_wild_tracker_too():
    rig = load_rig()
    loop = loop_with(wild(2, True), replace(rig, battery=replace(rig.battery, voltage=62.0)))
    loop.run(2)
    assert not loop.controller.switching and loop.plant.state.energy < 1


@pytest.mark.parametrize("value", NOT_NUMBERS, ids=repr)
@pytest.mark.parametrize("method", ["update", "tick"])
def test_what_is_no_number_leaves_the_gate_low(method, value):
    def spoiling(self, *_):
        if loop.plant.seconds > 0.5:
            self.wanted_mv = value

    loop = loop_with(type("Mine", (mpptkit.Tracker,), {method: spoiling}))
    loop.run(0.5)
    assert loop.controller.duty > 0
    with pytest.raises(TrackerError, match="wanted_mv must be a number"):
        loop.run(0.1)
    assert (loop.controller.switching, loop.controller.duty) == (False, 0)
