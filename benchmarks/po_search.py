"""Find the step and period at which fixed-step P&O scores best: python benchmarks/po_search.py

The score is the mean over both battery rigs and the four EN 50530-style profiles. Ramp rows run
once or twice after a short wait, which leaves a row's expected efficiency as it is.
"""

import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from mpptkit.plant.rigs import BATTERY_RIGS, load_rig
from mpptkit.sim.profiles import HIGH_ROWS, LOW_ROWS, make_profile, ramps
from mpptkit.sim.scoring import make_loop, profile_efficiency, score_run

STEPS = (0.0015, 0.003, 0.0045, 0.006, 0.009, 0.012)
PERIODS = (0.006, 0.01, 0.02, 0.05, 0.1)


def loss(step: float, period: float) -> float:
    found = []
    for name in BATTERY_RIGS:
        rig = load_rig(name).with_board(control={"step": step, "period": period})
        for profile in (
            make_profile("en50530-static", rig, quick=True),
            ramps("low", 100, 500, {slope: 1 + (slope > 10) for slope in LOW_ROWS}, 5),
            ramps("high", 300, 1000, dict.fromkeys(HIGH_ROWS, 1), 5),
            ramps("start-up", 10, 100, {0.1: 1}, 5, dwell=30),
        ):
            scores = [score_run(make_loop(rig, run, "po", 0), run) for run in profile.runs]
            found.append(profile_efficiency(profile, scores))
    return 1 - float(np.mean(found))


if __name__ == "__main__":
    grid = list(itertools.product(STEPS, PERIODS))
    with ProcessPoolExecutor() as pool:
        losses = list(pool.map(loss, *zip(*grid, strict=True)))
    for lost, (step, period) in sorted(zip(losses, grid, strict=True)):
        print(f"step {step:.2%} of Vmp, period {period * 1000:3.0f} ms: loses {lost:.4%}")
