"""Rival law families, each fitted to all four key points by the same robust least squares."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from mpptkit.fitting.physical import Reference, reference_parameters
from mpptkit.literature.laws import LAWS, FittedLaw, printed_law
from mpptkit.pv import diode
from mpptkit.pv.diode import Array, Parameters, thermal_voltage
from mpptkit.pv.laws import PrintedLaw, PrintedLaws

_MEASURED = ("i_sc", "v_oc", "i_mp", "v_mp")
_NOISE = 0.005  # of a key point; it weighs the data against the pull towards the start
_STEP = 1e-6

Laws = Callable[[Array, Array], Parameters]
# Coefficients that are zero at the start and about one at the edge of what is plausible.
Family = Callable[[Array], Laws]


def _fit(family: Family, size: int, table: pd.DataFrame) -> Laws:
    light, heat = table["irradiance"].to_numpy(), table["temperature"].to_numpy()
    measured = np.log(table[list(_MEASURED)].to_numpy()).T

    def misses(trials: Sequence[Array]) -> Array:
        """A row for each trial. One call of the solver serves a whole Jacobian."""
        five = np.array([np.broadcast_arrays(*family(x)(light, heat)) for x in trials])
        five = np.clip(np.nan_to_num(five, nan=1.0), 1e-200, 1e12)
        points = diode.key_points(*five.transpose(1, 0, 2))
        found = np.log(np.stack([points[name] for name in _MEASURED], axis=1))
        errors = np.nan_to_num(found - measured, nan=9, posinf=9, neginf=-9) / _NOISE
        return np.hstack([errors.reshape(len(trials), -1), trials])

    def jacobian(x: Array) -> Array:
        rows = misses([x, *(x + _STEP * np.eye(size))])
        return (rows[1:] - rows[0]).T / _STEP

    with np.errstate(all="ignore"):
        best = least_squares(
            lambda x: misses([x])[0],
            np.zeros(size),
            jacobian,
            x_scale="jac",
            loss="soft_l1",
            f_scale=3.0,
            ftol=1e-4,
            max_nfev=60,
        )
    return family(best.x)


def _at_reference(ref: Reference) -> Callable[[Array], Parameters]:
    """Five coefficients to the parameters at 1000 W/m² and 25 °C. Voc stands in for I0."""
    il, i0, rs, rsh, a = reference_parameters(ref, ref.natural_a)
    v_diode = a * np.log1p(il / i0)

    def moved(x: Array) -> Parameters:
        factors = np.exp(np.clip(x[:5] * [0.5, 0.2, 2, 2, 0.5], -8, 8))
        new_il, new_v, new_rs, new_rsh, new_a = np.array([il, v_diode, rs, rsh, a]) * factors
        return Parameters(
            new_il, new_il / np.expm1(min(new_v / new_a, 400)), new_rs, new_rsh, new_a
        )

    return moved


def fit_de_soto(table: pd.DataFrame, ref: Reference, cells: int) -> Laws:
    """pvlib's De Soto laws, with the band gap free so that thin films can follow their Voc."""
    from pvlib.pvsystem import calcparams_desoto

    at_reference = _at_reference(ref)

    def family(x: Array) -> Laws:
        il, i0, rs, rsh, a = at_reference(x)
        alpha, gap = il * (ref.alpha + 1e-3 * x[5]), 1.121 * np.exp(0.5 * x[6])
        return lambda g, t: Parameters(*calcparams_desoto(g, t, alpha, a, il, i0, rsh, rs, gap))

    return _fit(family, 7, table)


def fit_pvsyst(table: pd.DataFrame, ref: Reference, cells: int) -> Laws:
    """pvlib's PVsyst laws, with the band gap free as for De Soto."""
    from pvlib.pvsystem import calcparams_pvsyst

    at_reference = _at_reference(ref)

    def family(x: Array) -> Laws:
        il, i0, rs, rsh, a = at_reference(x)
        gamma = a / (cells * thermal_voltage(25.0))
        alpha, gap = il * (ref.alpha + 1e-3 * x[5]), 1.121 * gamma * np.exp(0.5 * x[6])
        mu_gamma, dark_shunt = 2e-3 * gamma * x[7], 4 * rsh * np.exp(2 * x[8])
        fixed = alpha, gamma, mu_gamma, il, i0, rsh, dark_shunt, rs, cells
        return lambda g, t: Parameters(*calcparams_pvsyst(g, t, *fixed, EgRef=gap))

    return _fit(family, 9, table)


def _printed(ref: Reference, cells: int) -> Callable[[Array, Array], PrintedLaws]:
    """Eqs 12-16 from 16 coefficients, and the 8 that let light change a heat coefficient."""
    at_reference = _at_reference(ref)
    # With n constant, ln I0 rises at this rate for the datasheet's fall of Voc; per 100 K.
    i0_heat = 100 * ref.v_oc * (1 / 298.15 - ref.beta) / ref.natural_a

    def laws(x: Array, cross: Array) -> PrintedLaws:
        il, i0, rs, rsh, a = at_reference(x)
        n = a / (cells * thermal_voltage(25.0))
        return PrintedLaws(
            cells,
            photocurrent=PrintedLaw(il, ref.alpha + 1e-3 * x[5]),
            saturation_current=printed_law(i0, [i0_heat + 10 * x[6], *5 * cross[:2], *2 * x[7:9]]),
            resistance_series=printed_law(rs / cells, [x[9], *cross[2:4], *x[10:12]]),
            resistance_shunt=printed_law(rsh / cells, [x[12], *cross[4:6], 3 * x[13], 0]),
            ideality=printed_law(n, [0.5 * x[14], *0.3 * cross[6:8], *0.3 * x[15:17]]),
        )

    return laws


def fit_printed(table: pd.DataFrame, ref: Reference, cells: int) -> Laws:
    """The form printed in IJIES 2023, eqs 12-16."""
    laws = _printed(ref, cells)
    return _fit(lambda x: laws(x[:17], x[17:]).parameters, 25, table)


def fit_uncorrelated_printed(table: pd.DataFrame, ref: Reference, cells: int) -> Laws:
    """Eq 37 for Rs and eq 38 for n; eqs 14-16, with constant heat coefficients, for the rest."""
    laws = _printed(ref, cells)

    def family(x: Array) -> Laws:
        own = laws(x, np.zeros(8))
        rs, n = own.resistance_series.reference, own.ideality.reference
        share = 1 / (1 + np.exp(-x[11]))
        series = FittedLaw(LAWS[37], (rs * (1 - share), 0.02 * x[9], rs * share, x[10]))
        ideality = FittedLaw(LAWS[38], (n, 0.005 * n * x[14], 3e-4 * n * x[15]))
        return lambda g, t: own.parameters(g, t)._replace(
            resistance_series=cells * np.maximum(series(g, t), 0),
            nNsVth=cells * np.maximum(ideality(g, t), 1e-3) * thermal_voltage(t),
        )

    return _fit(family, 17, table)
