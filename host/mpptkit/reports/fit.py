"""The page behind `mpptkit fit --report`: curves, data, residuals and each parameter's law."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogFormatter

from mpptkit.literature.one_diode import curve_family
from mpptkit.model import Model
from mpptkit.pv.diode import thermal_voltage
from mpptkit.pv.laws import IRRADIANCE_RANGE
from mpptkit.readers.sources import KeyPoints
from mpptkit.reports.page import Page, new_figure

__all__ = ["write_fit_report"]

_NAMES = {"v_mp": "Vmp", "p_mp": "Pmp", "v_oc": "Voc", "i_sc": "Isc", "i_mp": "Imp"}
_LIGHT = "irradiance, W/m²"
_HEAT = LinearSegmentedColormap.from_list("heat", ["#1f5fbf", "#3aa58c", "#e0a020", "#c0302a"])
_LAW_TEMPERATURES = (-10.0, 25.0, 50.0, 75.0)
_MOST_LISTED = 50
_HALO = withStroke(linewidth=2.6, foreground="white")  # keeps a line visible in a cloud of dots


def _shade_extrapolation(axis: Any, model: Model) -> None:
    low, high = model.coverage.irradiance
    if low == high:  # shading all of the plot would say nothing
        axis.axvline(low, color="#000", alpha=0.2, linewidth=3)
    for span in ((0, low), (high, IRRADIANCE_RANGE[1])):
        if span[0] < span[1] and low < high:
            axis.axvspan(*span, color="#000", alpha=0.05, linewidth=0)
    axis.set(xlim=(0, IRRADIANCE_RANGE[1]), xlabel=_LIGHT)


def _marker_size(table: pd.DataFrame) -> float:
    return float(np.clip(2500 / len(table), 4, 36))


def _data_figure(model: Model, table: pd.DataFrame) -> Figure:
    figure, axes = new_figure(2, 2, height=6.6)
    heat = table["temperature"]
    levels = np.unique(heat.round())
    if levels.size > 6:
        levels = np.unique(np.percentile(heat, [5, 50, 95]).round())
    scale = ScalarMappable(Normalize(heat.min() - 1, heat.max() + 1), _HEAT)
    light = np.geomspace(max(0.5 * table["irradiance"].min(), 10), IRRADIANCE_RANGE[1], 120)
    for axis, name in zip(axes.flat, ("v_mp", "p_mp", "v_oc", "i_sc"), strict=True):
        # Power and current are shown per sun, or their straight rise would hide all else.
        exponent = 0 if name[0] == "v" else 1
        for level in levels:
            values = model.key_points(light, level)[name] / (light / 1000) ** exponent
            line = {"color": scale.to_rgba(level), "label": f"{level + 0:g} °C"}
            axis.plot(light, values, linewidth=1.3, path_effects=[_HALO], **line)
        measured = table[name] / (table["irradiance"] / 1000) ** exponent
        colours = scale.to_rgba(heat.to_numpy())
        axis.scatter(
            table["irradiance"],
            measured,
            _marker_size(table),
            colours,
            linewidths=0,
            zorder=3 if len(table) < 200 else 1,
        )
        unit = {"v": "V", "p": "W per kW/m²", "i": "A per kW/m²"}[name[0]]
        axis.set_ylabel(f"{_NAMES[name]}, {unit}")
        _shade_extrapolation(axis, model)
    axes[0, 1].legend(frameon=False, loc="lower right")
    figure.colorbar(scale, ax=axes, label="cell temperature, °C", shrink=0.6)
    return figure


def _residual_figure(table: pd.DataFrame, errors: pd.DataFrame, dropped: pd.DataFrame) -> Figure:
    figure, axes = new_figure(2, 2, height=6.6)
    for axis, name in zip(axes.flat, ("v_mp", "p_mp", "v_oc", "i_sc"), strict=True):
        limit = max(float(np.percentile(100 * errors[name].abs(), 98)), 0.01)
        dots = axis.scatter(
            table["irradiance"],
            table["temperature"],
            3 * _marker_size(table),
            100 * errors[name],
            cmap="coolwarm",
            vmin=-limit,
            vmax=limit,
            edgecolors="#555",
            linewidths=0.5 if len(table) < 200 else 0,
        )
        axis.scatter(dropped["irradiance"], dropped["temperature"], 24, "#000", marker="x")
        axis.set(xlabel=_LIGHT, ylabel="cell temperature, °C")
        figure.colorbar(dots, ax=axis, label=f"{_NAMES[name]} error, %")
    return figure


def _law_figure(model: Model) -> Figure:
    figure, axes = new_figure(2, 3, height=6.2)
    light = np.geomspace(*IRRADIANCE_RANGE, 120)
    labels = "photocurrent, A", "saturation current, A", "series resistance, Ω"
    for heat, shade in zip(_LAW_TEMPERATURES, np.linspace(0, 1, 4), strict=True):
        *four, a = model.parameters(light, heat)
        ideality = a / (model.cells * thermal_voltage(heat))
        curves = (*four, ideality, model.key_points(light, heat)["v_mp"])
        for axis, values in zip(axes.flat, curves, strict=True):
            axis.plot(light, values, color=_HEAT(shade), label=f"{heat:g} °C")
    for axis, label in zip(
        axes.flat, (*labels, "shunt resistance, Ω", "ideality", "resulting Vmp, V"), strict=True
    ):
        axis.set_ylabel(label)
        _shade_extrapolation(axis, model)
    for axis in (axes[0, 1], axes[1, 0]):
        axis.set_yscale("log")
    if axes[1, 0].get_ylim()[1] < 10_000:  # 300 reads better than 3 × 10²
        axes[1, 0].yaxis.set(major_formatter=LogFormatter(), minor_formatter=LogFormatter())
    for axis in (axes[0, 2], axes[1, 1]):
        axis.set_ylim(0, 1.1 * axis.get_ylim()[1])  # from zero, so that a constant looks constant
    axes[0, 0].legend(frameon=False)
    return figure


def _curve_figure(model: Model) -> Figure:
    figure, (current, power) = new_figure(1, 2)
    family = curve_family(model, [200, 500, 1000, 1000], [25, 25, 25, 65])
    for _, curve in family.groupby("curve"):
        label = f"{curve['irradiance'].iloc[0]:g} W/m², {curve['temperature'].iloc[0]:g} °C"
        current.plot(curve["voltage"], curve["current"])
        power.plot(curve["voltage"], curve["power"], label=label)
    current.set(xlabel="voltage, V", ylabel="current, A", xlim=0, ylim=0)
    power.set(xlabel="voltage, V", ylabel="power, W", xlim=0, ylim=0)
    power.legend(frameon=False, loc="upper left")
    return figure


def _figure(value: float | None) -> str:
    return "not given" if value is None else f"{value:.4g}"


def _summary(page: Page, model: Model) -> None:
    (g_low, g_high), (t_low, t_high) = model.coverage.irradiance, model.coverage.temperature
    light = f"{g_low:.0f}" + (f" to {g_high:.0f}" if g_high > g_low else "")
    heat = f"{t_low:.0f}" + (f" to {t_high:.0f}" if t_high > t_low else "")
    page.text(
        f"{model.cells} cells in series, from {model.source.origin} ({model.source.kind}). "
        f"The data covers {light} W/m² and {heat} °C; elsewhere the model extrapolates."
    )
    for note in model.notes:
        page.text(note)
    conditions = ((1000, 25), (800, 45), (200, 25))
    page.table(
        ("model at", "Vmp, V", "Pmp, W", "Voc, V", "Isc, A", "Imp, A"),
        [
            (f"{g} W/m², {t} °C", *(f"{model.key_points(g, t)[name]:#.4g}" for name in _NAMES))
            for g, t in conditions
        ],
    )


def _measurements(page: Page, model: Model, table: pd.DataFrame) -> None:
    table = table.assign(p_mp=table["v_mp"] * table["i_mp"])
    left_out = table.index.isin([each.row for each in model.dropped]) | (table["irradiance"] < 5)
    table, dropped = table[~left_out], table[left_out]
    found = model.key_points(table["irradiance"], table["temperature"])
    errors = pd.DataFrame({name: found[name] / table[name] - 1 for name in _NAMES})
    page.heading("Data against model")
    page.table(
        (f"error at {len(table)} fitted points, %", *_NAMES.values()),
        [
            (label, *(f"{100 * value:.2f}" for value in values))
            for label, values in (("RMS", (errors**2).mean() ** 0.5), ("worst", errors.abs().max()))
        ],
    )
    page.figure(
        _data_figure(model, table), "Dots are measured, lines are the model. Grey is extrapolation."
    )
    page.heading("Residuals")
    crosses = " Crosses were left out of the fit." if model.dropped else ""
    page.figure(
        _residual_figure(table, errors, dropped),
        f"Red is where the model is too high. A smooth pattern is a trend it misses.{crosses}",
    )


def write_fit_report(
    model: Model, points: KeyPoints | pd.DataFrame | None, path: str | os.PathLike[str]
) -> Path:
    """Write one self-contained HTML page. `points` is None for a model from a datasheet.

    A DataFrame's index numbers its rows as `model.dropped` does.
    """
    page = Page(f"Model of {model.name}")
    page.heading("I-V curves")
    page.figure(_curve_figure(model), "Current and power against voltage, from the model.")
    page.heading("The model")
    _summary(page, model)
    if isinstance(points, KeyPoints):
        points = points.table.set_axis(range(1, len(points.table) + 1))
    if points is not None:
        _measurements(page, model, points)
    page.heading("Each parameter's law")
    low, high = model.coverage.irradiance
    grey = "irradiance outside the data" if low < high else "the data's one irradiance"
    page.figure(_law_figure(model), f"For the whole module. Grey is {grey}.")
    if model.dropped:
        page.heading(f"Left out of the fit: {len(model.dropped)}")
        page.table(
            ("row", "W/m²", "°C", "reason"),
            [
                (each.row, _figure(each.irradiance), _figure(each.temperature), each.reason)
                for each in model.dropped[:_MOST_LISTED]
            ],
        )
        if len(model.dropped) > _MOST_LISTED:
            page.text("The model file lists the rest.")
    return page.save(path)
