import numpy as np
import pytest

from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky
from mpptkit.sim.profiles import CEC_WEIGHTS, EUROPEAN_WEIGHTS, make_profile


@pytest.mark.parametrize(
    ("name", "seconds"),
    [("en50530-low", 15_939), ("en50530-high", 6987), ("en50530-startup", 2160)],
)
def test_the_ramps_last_as_long_as_published(name, seconds):
    assert make_profile(name, load_rig()).duration == pytest.approx(seconds, abs=3)


def test_the_static_weights_add_up():
    assert sum(EUROPEAN_WEIGHTS.values()) == sum(CEC_WEIGHTS.values()) == pytest.approx(1)


def test_shade_has_200_patterns_that_leave_the_sensor_in_the_sun():
    runs = make_profile("shade", load_rig(), seed=3).runs
    assert sum(len(run.events) for run in runs) == 200
    event = runs[0].events[4]
    irradiance, _, shade = runs[0].sky.at(np.array([event.begins, event.ends, event.holds_until]))
    assert (event.ends - event.begins, event.holds_until - event.ends) == pytest.approx((0.2, 30))
    assert (irradiance == 800).all()
    assert (shade[0] == 1).all()
    assert ((shade[1] >= 1 / 8) & (shade[1] < 1) & (shade[1] == shade[2])).all()


def test_daylight_drops_the_night_and_keeps_the_light():
    sky = Sky.through([0, 1000, 1100, 1200, 5000], [0, 0, 500, 0, 0]).daylight(margin=10)
    assert sky.seconds.tolist() == [0, 10, 110, 210, 220]
    assert sky.irradiance.tolist() == [0, 0, 500, 0, 0]
