"""A model from key points measured at many conditions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mpptkit import soundness
from mpptkit.errors import InputError
from mpptkit.fitting import noise
from mpptkit.fitting.physical import TYPICAL_ALPHA, TYPICAL_BETA, Reference
from mpptkit.fitting.prior import physical_prior
from mpptkit.fitting.regression import Problem
from mpptkit.fitting.sensitivity import MEASURED
from mpptkit.model import Coverage, Dropped, Model, Source
from mpptkit.pv.diode import KEY_POINTS, Array
from mpptkit.pv.laws import TERMS, CorrelatedLaws

_ANCHORS = (0.0, 1.0, 2.0, 3.0, 5.0, 8.0, 14.0, 25.0, 50.0, 150.0)
_MOST_ROWS = 20_000  # of a longer log, evenly spread rows say as much
_POOR_FIT = 0.04  # RMS, in a voltage; twice that in a current
_NO_FIT = 6  # times a poor fit; past this the model says nothing about the panel
_DIMMEST_WM2 = 5.0
_SHALLOWEST_BETA = -0.0019  # per kelvin; the best cells have -0.0022, and °F makes silicon -0.0017
# Three of mPERT's five crystalline modules are of one type, which loses much voltage in low light.
# This share of their shift balances the misses over those five and Sandia's CS5P-220M.
_STRAY = 0.4
_ADVICE = "check that they are of one unshaded panel, and that the columns and units are as named"


def fit_points(
    table: pd.DataFrame,
    cells: int,
    source: Source,
    coefficients: tuple[float, float] = (TYPICAL_ALPHA, TYPICAL_BETA),
    *,
    correlated: bool = True,
) -> Model:
    """Fit a table of key points whose index numbers its rows from 1.

    `coefficients` (of Isc and Voc, per kelvin) stand in where the temperatures span too little.
    Without `correlated`, the data cannot make a temperature coefficient depend on irradiance.
    """
    notes = []
    if (dim := table["irradiance"] < _DIMMEST_WM2).all():
        raise InputError(
            f"{source.origin}: no irradiance is above {_DIMMEST_WM2:g} W/m²; if the file is in "
            "kW/m², give --unit irradiance=kW/m2."
        )
    if dim.any():
        notes.append(f"Left out {dim.sum()} points below {_DIMMEST_WM2:g} W/m².")
        table = table[~dim]
    # Sorted, the same rows give the same model in whatever order they came.
    table = table.sort_values(["irradiance", "temperature", *MEASURED], kind="stable")
    if len(table) > _MOST_ROWS:
        notes.append(f"Used {_MOST_ROWS} evenly spread points of {len(table)}.")
        table = table.iloc[np.linspace(0, len(table) - 1, _MOST_ROWS).astype(int)]
    everything = Problem(
        cells,
        table["irradiance"].to_numpy(float),
        table["temperature"].to_numpy(float),
        np.log(table[list(MEASURED)].to_numpy(float)),
    )
    prior = physical_prior(_reference(everything, *coefficients), cells, stray=_STRAY)
    if not correlated:
        free = np.where(np.isin(TERMS, ("x·t", "q·t")), 1e-9, 1)
        prior = replace(prior, spread=prior.spread * free)
    wrong, first = noise.find_outliers(everything, prior)
    problem = everything.rows(~wrong)
    light, heat = problem.irradiance, problem.temperature
    coverage = Coverage(_span(light), _span(heat))

    for anchor in _ANCHORS:
        start = first.matrix if anchor == 0 else prior.mean
        solution = noise.solve_with_own_noise(problem, replace(prior, anchor=anchor), start)
        laws = CorrelatedLaws.from_matrix(cells, solution.matrix)
        model = Model("", laws, replace(source, points=len(light)), coverage)
        if not (cause := soundness.flaw(model)):
            break
    else:
        raise InputError(f"{source.origin}: the points give no sound model, as {cause}; {_ADVICE}.")

    misses = np.expm1(np.column_stack([solution.residuals, solution.residuals[:, 2:].sum(axis=1)]))
    errors = dict(zip(KEY_POINTS, np.sqrt(np.mean(misses**2, axis=0)).tolist(), strict=True))
    notes += [*_heat_cautions(model, coefficients), *_misfit_cautions(errors, source.origin)]
    dropped = tuple(
        Dropped(int(row), float(g), float(t), _reason(miss))
        for row, g, t, miss in zip(
            table.index[wrong],
            everything.irradiance[wrong],
            everything.temperature[wrong],
            everything.evaluate(solution.matrix)[0][wrong],
            strict=True,
        )
    )
    return replace(model, errors=errors, notes=tuple(notes), dropped=dropped)


def _span(values: Array) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def _reference(problem: Problem, alpha: float, beta: float) -> Reference:
    """The brighter half of the rows, moved to 1000 W/m² and 25 °C by rule of thumb."""
    suns, d_t = problem.irradiance / 1000, problem.temperature - 25
    amps, volts = suns * (1 + alpha * d_t), 1 + beta * d_t
    low_light = np.log(np.minimum(suns, 0.5) / 0.5)
    scale = [amps, volts + 0.045 * np.log(suns), amps, 1 + 1.2 * beta * d_t + 0.05 * low_light]
    moved = np.exp(problem.measured) / np.maximum(np.stack(scale, axis=1), 1e-3)
    i_sc, v_oc, i_mp, v_mp = np.median(moved[suns >= np.median(suns)], axis=0).tolist()
    # This is only the prior, so it is kept where a diode surely exists.
    v_share = min(max(v_mp / v_oc, 0.6), 0.89)
    i_share = min(max(i_mp / i_sc, 0.6), 0.97, v_share + 0.2)
    return Reference(i_sc, v_oc, i_sc * i_share, v_oc * v_share, alpha, beta)


def _reason(residuals: Array) -> str:
    worst = int(np.argmax(np.abs(residuals)))
    share = np.expm1(-residuals[worst])
    side = "above" if share > 0 else "below"
    return f"{MEASURED[worst]} is {abs(share):.1%} {side} what the other points predict"


def _heat_cautions(model: Model, coefficients: tuple[float, float]) -> list[str]:
    coldest, hottest = model.coverage.temperature
    if hottest - coldest < 5:
        alpha, beta = (f"{100 * value:+.2g} %/°C" for value in coefficients)
        return [
            f"The temperatures span under 5 K, so the fit leans on {alpha} for Isc and {beta} "
            "for Voc."
        ]
    at_25, at_26 = model.key_points(1000, [25, 26])["v_oc"]
    if (slope := at_26 / at_25 - 1) > _SHALLOWEST_BETA:
        return [
            f"Voc falls by only {-100 * slope:.2g} %/°C, less than any cell's: check that the "
            "temperature is the module's, and if it is in °F give --unit temperature=F."
        ]
    return []


def _misfit_cautions(errors: dict[str, float], origin: str) -> list[str]:
    poorness = {name: errors[name] / _POOR_FIT / (2 if name[0] == "i" else 1) for name in MEASURED}
    worst = max(poorness, key=poorness.__getitem__)
    miss = f"misses {worst} by {errors[worst]:.0%} RMS"
    if poorness[worst] > _NO_FIT:
        raise InputError(f"{origin}: the best model of the points {miss}; {_ADVICE}.")
    if poorness[worst] > 1:
        return [
            f"The model {miss}: check the irradiance and temperature readings, and that all "
            "points are of one unshaded panel."
        ]
    return []
