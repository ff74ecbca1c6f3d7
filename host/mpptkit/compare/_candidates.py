"""Every model in the comparison, as a function from a table of key points to a predictor."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mpptkit.compare import _families
from mpptkit.errors import InputError
from mpptkit.fitting.physical import Reference
from mpptkit.fitting.points import fit_points
from mpptkit.literature import power
from mpptkit.literature.extraction import extract_table
from mpptkit.literature.laws import fit_printed_laws
from mpptkit.literature.one_diode import OneDiode
from mpptkit.literature.regressions import KeyPointRegressions, fit_regressions
from mpptkit.model import Source
from mpptkit.pv import diode
from mpptkit.pv.diode import Array
from mpptkit.readers.sources import KEY_POINT_COLUMNS, Datasheet

Predictor = Callable[[Array, Array], Mapping[str, Any]]  # gives p_mp, and v_mp if it can


@dataclass
class Training:
    """The rows that a model may see."""

    table: pd.DataFrame
    cells: int

    @cached_property
    def regressions(self) -> KeyPointRegressions:
        return fit_regressions(self.table)

    @cached_property
    def reference(self) -> Reference:
        """The datasheet that these rows imply, from the brighter half of them."""
        bright = self.table[self.table["irradiance"] >= self.table["irradiance"].median()]
        laws = fit_regressions(bright if len(bright) >= 6 else self.table)
        figures = (law.reference for law in (laws.i_sc, laws.v_oc, laws.i_mp, laws.v_mp))
        i_sc, v_oc, i_mp, v_mp = figures
        if np.ptp(bright["temperature"]) < 5:  # too little to measure a coefficient by
            return Reference(i_sc, v_oc, i_mp, v_mp)
        return Reference(i_sc, v_oc, i_mp, v_mp, laws.i_sc.alpha, min(laws.v_oc.alpha, -1e-3))


def _solved(laws: _families.Laws) -> Predictor:
    return lambda g, t: diode.key_points(*laws(g, t))


def _default(training: Training, correlated: bool) -> Predictor:
    source = Source("key points", "the training rows")
    return fit_points(training.table, training.cells, source, correlated=correlated).key_points


def _by_least_squares(fit: Callable[..., _families.Laws], training: Training) -> Predictor:
    return _solved(fit(training.table, training.reference, training.cells))


def _regressions(training: Training) -> Predictor:
    return lambda g, t: dict(training.regressions.key_points(g, t).items())


def extracted(training: Training) -> pd.DataFrame:
    """One cell's parameters over a grid, from the regressed key points and end slopes."""
    if not (training.regressions.r_s0 and training.regressions.r_sh0):
        raise InputError("it needs whole I-V curves, for their end slopes")
    light, heat = training.table["irradiance"], training.table["temperature"]
    grid = np.meshgrid(
        np.linspace(light.min(), light.max(), 7), np.linspace(heat.min(), heat.max(), 5)
    )
    table = extract_table(training.regressions.key_points(*grid), training.cells)
    if len(table) < 12:
        raise InputError("no diode has the regressed key points and end slopes")
    return table


def _by_extraction(training: Training) -> Predictor:
    return _solved(fit_printed_laws(extracted(training), training.cells).parameters)


def _one_diode(training: Training) -> Predictor:
    ref = training.reference
    sheet = Datasheet(ref.v_oc, ref.i_sc, ref.v_mp, ref.i_mp, ref.alpha * ref.i_sc)
    sheet.cells = training.cells
    return OneDiode.from_datasheet(sheet).key_points


def _power_formula(name: str, training: Training) -> Predictor:
    ref = training.reference
    watts = ref.v_mp * ref.i_mp
    area_m2 = watts / 150  # only its product with the efficiency counts
    figures = ref.v_oc, ref.i_sc, ref.v_mp, ref.i_mp, area_m2, 0.15, ref.alpha, ref.beta
    module = power.fit_power_model(
        name, power.PowerModule(watts, *figures, -0.0045), training.table
    )

    def predict(g: Array, t: Array) -> dict[str, Any]:
        found = {"p_mp": power.maximum_power(name, module, g, t)}
        if name == "borowy-salameh":
            found["v_mp"] = power.borowy_salameh_point(module, g, t)[0]
        return found

    return predict


def _pvlib_de_soto(training: Training) -> Predictor:
    from pvlib.ivtools.sdm import fit_desoto_batzelis
    from pvlib.pvsystem import calcparams_desoto

    ref = training.reference
    slopes = ref.alpha * ref.i_sc, ref.beta * ref.v_oc
    found = fit_desoto_batzelis(ref.v_mp, ref.i_mp, ref.v_oc, ref.i_sc, *slopes)
    if not (found["R_s"] >= 0 and found["R_sh_ref"] > 0):
        raise InputError("pvlib's fit gives a negative resistance")
    return _solved(lambda g, t: diode.Parameters(*calcparams_desoto(g, t, **found)))


def _pvlib_pvsyst(training: Training) -> Predictor:
    from pvlib.ivtools.sdm import fit_pvsyst_iec61853_sandia_2025
    from pvlib.pvsystem import calcparams_pvsyst

    rows, ref = training.table[list(KEY_POINT_COLUMNS)].to_numpy(), training.reference
    if np.unique(rows[:, 0].round(-1)).size > 15:
        raise InputError("it needs a matrix of a few fixed irradiances and temperatures")
    if not np.any((np.abs(rows[:, 0] - 1000) <= 20) & (np.abs(rows[:, 1] - 25) <= 1)):
        rows = np.vstack([rows, [1000, 25, ref.i_sc, ref.v_oc, ref.i_mp, ref.v_mp]])
    found = fit_pvsyst_iec61853_sandia_2025(*rows.T, training.cells)
    return _solved(lambda g, t: diode.Parameters(*calcparams_pvsyst(g, t, **found)))


@dataclass(frozen=True)
class Candidate:
    name: str
    description: str
    fit: Callable[[Training], Predictor]


def _family(name: str, description: str, fit: Callable[..., _families.Laws]) -> Candidate:
    return Candidate(name, description, partial(_by_least_squares, fit))


CANDIDATES = (
    Candidate("correlated", "the default laws", partial(_default, correlated=True)),
    Candidate("uncorrelated", "no cross terms", partial(_default, correlated=False)),
    _family("printed", "IJIES eqs 12-16", _families.fit_printed),
    _family("printed-uncorrelated", "IJIES eqs 37-38", _families.fit_uncorrelated_printed),
    Candidate("printed-extracted", "IJIES eqs 2-16", _by_extraction),
    Candidate("regressions", "IJIES eqs 6-9", _regressions),
    _family("desoto", "De Soto, best fit", _families.fit_de_soto),
    _family("pvsyst", "PVsyst, best fit", _families.fit_pvsyst),
    Candidate("desoto-pvlib", "De Soto by pvlib", _pvlib_de_soto),
    Candidate("pvsyst-pvlib", "PVsyst by pvlib", _pvlib_pvsyst),
    Candidate("one-diode", "Chakiri eqs 7-12", _one_diode),
    *(
        Candidate(
            name,
            f"Amroun eq{'s' * ('-' in f.equations)} {f.equations}",
            partial(_power_formula, name),
        )
        for name, f in power.MODELS.items()
    ),
)
