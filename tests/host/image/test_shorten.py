from mpptkit.image.shorten import shorten
from mpptkit.image.sources import joined_source
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky
from mpptkit.sim.loop import Loop

SOURCE = """
_FACTOR = 3

class _Counter:
    def __init__(self, start):
        self._total, self._by_name = start, 5

    def _add(self, amount, times=1):
        self._total += amount * times * _FACTOR

    def add(self, step):
        self._add(step, times=2)
        return self._total + getattr(self, "_by_name")

def make(start):
    return _Counter(start)
"""


def test_private_names_go_while_the_lines_the_interface_and_the_result_stay():
    short, scope = shorten(SOURCE), {}
    exec(short, scope)
    assert scope["make"](start=1).add(step=10) == 66
    assert [
        name for name in ("_FACTOR", "_Counter", "_total", "_add", "amount") if name in short
    ] == []
    assert short.count("\n") == SOURCE.count("\n")


def test_a_joined_and_shortened_tracker_gives_the_same_duties():
    scope = {}
    exec(shorten(joined_source("track/hybrid.py")), scope)
    assert scope["Hybrid"].__mro__[2] is scope["Aiming"]
    joined, usual = (Loop(load_rig(), Sky.steady(600)) for _ in range(2))
    controller = joined.controller
    controller.use(scope["Hybrid"](controller.settings, controller.predictor))
    joined.run(3)
    usual.run(3)
    assert joined.plant.state.energy == usual.plant.state.energy > 400
