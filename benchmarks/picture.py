"""Draw the tracker at work, from simulated runs: python benchmarks/picture.py docs/tracking.png"""

import sys

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky
from mpptkit.reports.page import new_figure
from mpptkit.sim.loop import Loop
from mpptkit.sim.profiles import Profile, ramps, sky_profile
from mpptkit.sim.simulate import simulate
from mpptkit.sim.trace import Sample

TRUTH = {"color": "0.8", "lw": 6, "label": "true peak"}
TRACKERS = {"best-po": ("C1", "best P&O"), "hybrid": ("C0", "hybrid")}
SHADOW = [1, 1, 0.3]
FALLS_S = 4.0


def trace(profile: Profile, tracker: str, interval: float) -> pd.DataFrame:
    samples: list[Sample] = []
    simulate(load_rig(), profile, tracker, 0, samples.append, interval)
    return pd.DataFrame(samples)


def draw_ramp(axis: Axes) -> None:
    profile = ramps("ramp", 300, 1000, {100: 2}, wait=5, dwell=3)
    for tracker, (colour, label) in TRACKERS.items():
        run = trace(profile, tracker, 0.014).query("time > 23")
        axis.plot(run.time - 23, run.v_pv, colour, lw=0.7, label=label)
    axis.plot(run.time - 23, run.v_mpp, zorder=0, **TRUTH)
    axis.set(title="Ramps: 300-1000-300 W/m²", xlabel="Time, s", ylabel="Panel voltage, V")


def draw_shade(power: Axes, curve: Axes) -> None:
    sky = Sky.through([0, FALLS_S, FALLS_S + 0.2, 5], 800, 25, [[1] * 3] * 2 + [SHADOW] * 2)
    for tracker, (colour, _) in TRACKERS.items():
        run = trace(sky_profile("shade", sky), tracker, 0.002).query("3.9 < time < 4.8")
        power.plot(run.time - FALLS_S, run.power, colour, lw=1.2)
    power.plot(run.time - FALLS_S, run.p_mpp, color="0.8", lw=6, zorder=0)
    power.set(title="A shadow falls", xlabel="Time, s", ylabel="Power, W")

    # The true curve, traced by a slow ramp of the duty.
    plant, points = Loop(load_rig(), Sky.through([0], 800, 25, [SHADOW])).plant, []
    for duty in np.linspace(0, 0.9 * 65535, 4000):
        plant.step(int(duty), True)
        points.append((plant.state.v_pv, plant.state.v_pv * plant.state.i_pv))
    curve.plot(*np.transpose(points), color="0.4", lw=1)
    scan = run.query(f"time > {FALLS_S + 0.2}")
    curve.plot(scan.v_pv, scan.power, "C0.", ms=5)
    curve.set(title="Every point that the scan tried", xlabel="Panel voltage, V", ylabel="Power, W")


if __name__ == "__main__":
    figure, (left, middle, right) = new_figure(1, 3, height=3.2)
    draw_ramp(left)
    draw_shade(middle, right)
    legend = figure.legend(loc="outside lower center", ncols=3, frameon=False)
    for line in legend.get_lines():
        line.set_linewidth(4)
    figure.savefig(sys.argv[1], dpi=110, metadata={"Software": None})
