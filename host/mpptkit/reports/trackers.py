"""Trackers side by side. Their powers would hide each other, so the plots show what each lost."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpptkit.reports.page import Page, new_figure
from mpptkit.sim.recording import Recording

_POINTS = 120  # of a loss curve
_LEAST_LOSS = 1e-3  # %
LOSS_CAPTION = "The loss is the share of the available power not drawn, on a logarithmic scale."


def percent(fraction: float) -> str:
    return f"{100 * fraction:.3f} %" if math.isfinite(fraction) else "no light"


def table(runs: Sequence[Recording]) -> tuple[list[str], list[list[str]]]:
    def row(run: Recording) -> list[str]:
        cells = [run.tracker, percent(run.tracking_efficiency)]
        reachable_wh = run.available_wh - run.unreachable_wh
        cells.append(f"{reachable_wh - run.energy_wh:.3g} of {reachable_wh:.4g} Wh")
        if run.settling_s:
            slowest = max(run.settling_s)
            cells.append(f"{1000 * slowest:.0f} ms" if slowest < math.inf else "not always")
        return cells

    rows = [row(run) for run in runs]
    return ["tracker", "efficiency", "lost", "back above 99 %"][: len(rows[0])], rows


def draw_available(axes: Axes, run: Recording) -> None:
    axes.fill_between(run.trace["time"], run.trace["p_mpp"], color="0.85", label="true peak")
    axes.set(ylabel="Power, W", ylim=(0, None))


def draw_losses(axes: Axes, runs: Sequence[Recording]) -> None:
    for index, run in enumerate(runs):
        group = np.arange(len(run.trace)) // max(math.ceil(len(run.trace) / _POINTS), 1)
        sums, ends = run.joules.groupby(group).sum(), run.trace["time"].groupby(group).last()
        loss = 100 * (1 - sums["drawn"] / sums["available"].where(sums["available"] > 0))
        axes.stairs(
            loss.clip(_LEAST_LOSS, 100),
            [0, *ends],
            baseline=None,
            color=f"C{index}",
            linewidth=1.3,
            zorder=3 if index else 4,
            label=run.tracker,
        )
    axes.set(yscale="log", ylim=(0.7 * _LEAST_LOSS, 150), xlabel="Time, s", ylabel="Loss, %")
    axes.yaxis.set_major_formatter("{x:g}")


def add_legend(figure: Figure) -> None:
    """Each label once."""
    lines: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        lines.update(zip(labels, handles, strict=True))
    figure.legend(lines.values(), lines.keys(), frameon=False, loc="outside right upper")


def plot_runs(runs: Sequence[Recording]) -> Figure:
    """The runs are of one sky."""
    figure, (power, voltage, loss) = new_figure(3, height=7, sharex=True, height_ratios=(2, 3, 4))
    truth = runs[0].trace
    lit = truth["p_mpp"] > 0.002 * truth["p_mpp"].max()
    draw_available(power, runs[0])
    if len(runs) == 1:
        power.plot(truth["time"], truth["power"], linewidth=1)
    voltage.plot(truth["time"], truth["v_mpp"].where(lit), color="0.85", linewidth=6)
    for index, run in enumerate(runs):
        held = run.trace["v_pv"].where(lit)
        voltage.plot(run.trace["time"], held, f"C{index}", linewidth=0.8, zorder=3 if index else 4)
    if lit.any():  # a scan or a start would squeeze the rest into a line
        lows, highs = np.transpose([run.trace["v_pv"][lit].quantile([0.02, 0.98]) for run in runs])
        peaks = truth["v_mpp"][lit]
        voltage.set_ylim(np.nanmin([*lows, peaks.min()]) - 1, np.nanmax([*highs, peaks.max()]) + 1)
    voltage.set_ylabel("Panel voltage, V")
    draw_losses(loss, runs)
    add_legend(figure)
    return figure


def write_trackers_report(
    runs: Sequence[Recording], setting: str, path: str | os.PathLike[str]
) -> Path:
    page = Page(f"mpptkit simulation: {', '.join(run.tracker for run in runs)}")
    page.text(
        f"Simulated: {setting}. Every tracker had the same light and the same sensor noise. "
        "Efficiency is energy at the panel's terminals over energy at the true global peak."
    )
    page.table(*table(runs))
    page.heading("Over time")
    page.figure(plot_runs(runs), LOSS_CAPTION)
    if len(runs[0].rows) > 1:
        page.heading("Each run of the profile")
        rows = [[label, *(percent(run.rows[label]) for run in runs)] for label in runs[0].rows]
        page.table(["run", *(run.tracker for run in runs)], rows)
    if remarks := [(run.tracker, remark) for run in runs for remark in run.remarks()]:
        page.heading("When it was not tracking, and notices")
        for tracker, remark in remarks:
            page.text(f"{tracker}: {remark}")
    return page.save(path)
