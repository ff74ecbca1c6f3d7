"""The hard builds' results as tables, and as a page with a plot."""

import os
from collections.abc import Iterator
from pathlib import Path

from mpptkit.reports.bench import Result, Table, distinct, percent
from mpptkit.reports.page import Page, new_figure

LEGEND = (
    "Each figure is the worst run over the build's skies and seeds, with and without light and "
    "temperature sensors. The targets are the default tracker's."
)


def _cell(result: Result) -> str:
    stops = f", {result['stops']} stops" if result["stops"] else ""
    missed = " (missed)" if result["tracker"] == "hybrid" and not result["meets_target"] else ""
    return percent(result["tracking_efficiency"]) + stops + missed


def tables(results: list[Result]) -> Iterator[Table]:
    for rig in distinct(results, "rig"):
        rows: dict[str, list[str]] = {}
        for each in (result for result in results if result["rig"] == rig):
            row = rows.setdefault(each["build"], [each["build"], f"{100 * each['target']:g}"])
            row.append(_cell(each))
        header = ["build", "target", *distinct(results, "tracker")]
        yield f"{rig}: tracking efficiency on the hard builds, %", header, list(rows.values())


def write_hard_report(results: list[Result], path: str | os.PathLike[str]) -> Path:
    page = Page("mpptkit on hard builds")
    page.text(f"Simulated converters with flaws that the controller is not told of. {LEGEND}")
    for rig, (title, header, rows) in zip(distinct(results, "rig"), tables(results), strict=True):
        page.heading(title)
        page.table(header, rows)
        figure, axis = new_figure(height=1.2 + 0.28 * len(rows))
        for tracker in distinct(results, "tracker"):
            own = [each for each in results if (each["rig"], each["tracker"]) == (rig, tracker)]
            builds = [each["build"] for each in own]
            losses = [100 * (1 - each["tracking_efficiency"]) for each in own]
            axis.plot(losses, builds, "o", label=tracker)
        axis.plot([100 * (1 - each["target"]) for each in own], builds, "k|", ms=12, label="target")
        axis.set(xscale="log", xlabel="Energy lost in the worst run, %")
        axis.invert_yaxis()
        figure.legend(loc="outside right upper", frameon=False)
        page.figure(figure, "Further left is better; the scale is logarithmic.")
    return page.save(path)
