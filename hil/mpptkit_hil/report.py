"""What a run leaves behind: a trace, a plot and JUnit XML."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from mpptkit.files import write_atomically, writing
from mpptkit_hil.runner import Result
from mpptkit_hil.trace import Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_CAPTION_LINES = 6


def save_evidence(result: Result, folder: Path) -> list[Path]:
    """Write the trace as CSV and as a plot, if there is one. Returns the files."""
    if not result.trace:
        return []
    stem = f"{result.scenario}.{result.target}"
    table = write_atomically(folder / f"{stem}.csv", result.trace.to_csv())
    return [table, _plot(result, result.trace, folder / f"{stem}.png")]


def _plot(result: Result, trace: Trace, path: Path) -> Path:
    from mpptkit.reports.page import new_figure

    figure, axes = new_figure(5, height=9, sharex=True)
    power, panel, output, duty, reasons = axes
    time = trace["time"]
    for each, name, best, label in (
        (power, "power", "p_mpp", "Power, W"),
        (panel, "v_pv", "v_mpp", "Panel, V"),
        (output, "v_out", "", "Output, V"),
        (duty, "duty", "", "Duty"),
    ):
        each.plot(time, trace[name], linewidth=1, label="actual")
        if best:
            each.plot(time, trace[best], "k--", linewidth=0.8, label="true MPP")
        each.set_ylabel(label)
        each.ticklabel_format(axis="y", useOffset=False)
    power.legend(frameon=False)
    _draw_reasons(reasons, trace)
    for span in {(each.begins, each.ends) for each in result.checks if not each.passed}:
        for each in axes:
            each.axvspan(*span, color="tab:red", alpha=0.1)
    lines = [f"{result.scenario} on {result.target}: {result.outcome}"]
    lines += result.message.splitlines()[:_MOST_CAPTION_LINES]
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=10, parse_math=False, wrap=True)
    with writing(path):
        figure.savefig(path, dpi=110)
    return path


def _draw_reasons(axes: "Axes", trace: Trace) -> None:
    told = np.array([status is not None for status in trace.statuses])
    reasons = [status.reason for status in trace.statuses if status]
    axes.step(trace["time"][told], reasons, where="post", linewidth=1)
    axes.set_xlabel("Time, s")


def junit_xml(results: Sequence[Result]) -> str:
    outcomes = [result.outcome for result in results]
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name="mpptkit-hil",
        tests=str(len(results)),
        failures=str(outcomes.count("failed")),
        errors=str(outcomes.count("error")),
        skipped=str(outcomes.count("skipped")),
        time=f"{sum(result.wall_seconds for result in results):.3f}",
    )
    for result in results:
        names = {"classname": f"mpptkit-hil.{result.target}", "name": result.scenario}
        case = ElementTree.SubElement(suite, "testcase", names, time=f"{result.wall_seconds:.3f}")
        if result.outcome != "passed":
            tag = "failure" if result.outcome == "failed" else result.outcome
            first_line = result.message.splitlines()[0]
            ElementTree.SubElement(case, tag, message=first_line).text = result.message
        ElementTree.SubElement(case, "system-out").text = "\n".join(map(str, result.checks))
    ElementTree.indent(root)
    return _NOT_XML.sub("?", ElementTree.tostring(root, "unicode", xml_declaration=True)) + "\n"
