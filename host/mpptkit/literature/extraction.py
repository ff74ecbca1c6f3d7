"""IJIES 2023, eqs 2-5: the five parameters from three points and the two end slopes."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mpptkit.errors import InputError
from mpptkit.pv.diode import Array, Parameters, as_arrays, thermal_voltage
from mpptkit.readers.sources import Curve

__all__ = ["end_slopes", "extract", "extract_table"]

_INPUTS = ("i_sc", "v_oc", "i_mp", "v_mp", "r_s0", "r_sh0")


def _misses(a: Array, rs: Array, known: list[Array]) -> tuple[Array, Array, Array]:
    """Eqs 3 and 4 are linear in the diode's current at Voc and in 1/Rsh; eqs 2 and 5 remain."""
    i_sc, v_oc, i_mp, v_mp, r_s0, r_sh0 = known
    drop_sc, drop_mp = v_oc - i_sc * rs, v_oc - v_mp - i_mp * rs
    at_sc = np.exp(-drop_sc / a)
    diode = a * (1 / (r_s0 - rs) - 1 / (r_sh0 - rs)) / (1 - at_sc)
    shunt = 1 / (r_sh0 - rs) - diode * at_sc / a
    eq_2 = (diode * (1 - at_sc) + shunt * drop_sc) / i_sc - 1
    eq_5 = (-diode * np.expm1(-drop_mp / a) + shunt * drop_mp) / i_mp - 1
    return np.stack([eq_2, eq_5]), diode, shunt


def extract(
    i_sc: ArrayLike,
    v_oc: ArrayLike,
    i_mp: ArrayLike,
    v_mp: ArrayLike,
    r_s0: ArrayLike,
    r_sh0: ArrayLike,
) -> Parameters:
    """Solve eqs 2-5 by Newton-Raphson. NaN where no diode has these points and slopes.

    `r_s0` and `r_sh0` are -dV/dI in Ω at open and at short circuit. Currents are positive.
    """
    known = as_arrays(i_sc=i_sc, v_oc=v_oc, i_mp=i_mp, v_mp=v_mp, r_s0=r_s0, r_sh0=r_sh0)
    isc, voc, imp, vmp, rs0, rsh0 = known
    with np.errstate(all="ignore"):
        # The closed form that holds when the diode is dark at short circuit is the start.
        at_oc = isc - voc / rsh0
        a = (vmp + rs0 * imp - voc) / (np.log((isc - vmp / rsh0 - imp) / at_oc) + imp / at_oc)
        rs = rs0 - a / at_oc
        for _ in range(30):
            miss = _misses(a, rs, known)[0]
            if not np.any(np.abs(miss) > 1e-13):
                break
            by_a = (_misses(a * (1 + 1e-7), rs, known)[0] - miss) / (a * 1e-7)
            by_rs = (_misses(a, rs + rs0 * 1e-7, known)[0] - miss) / (rs0 * 1e-7)
            determinant = by_a[0] * by_rs[1] - by_a[1] * by_rs[0]
            a = a - (miss[0] * by_rs[1] - miss[1] * by_rs[0]) / determinant
            rs = rs - (by_a[0] * miss[1] - by_a[1] * miss[0]) / determinant
        miss, diode, shunt = _misses(a, rs, known)
        i0 = diode * np.exp(-voc / a)
        sound = (np.abs(miss).max(axis=0) < 1e-9) & (a > 0) & (rs > -1e-7 * rs0)
        sound &= (i0 > 0) & (shunt > 0)
        five = diode - i0 + shunt * voc, i0, np.maximum(rs, 0), 1 / shunt, a
    return Parameters(*(np.where(sound, each, np.nan)[()] for each in five))


def extract_table(points: pd.DataFrame, cells: int) -> pd.DataFrame:
    """Each row's parameters for one cell, as the paper gives them; unsolvable rows are left out.

    The columns are `irradiance`, `temperature`, `photocurrent`, `saturation_current`,
    `resistance_series`, `resistance_shunt` and `ideality`.
    """
    if lacking := [name for name in ("irradiance", "temperature", *_INPUTS) if name not in points]:
        raise InputError(f"Extraction needs the column {', '.join(lacking)} as well.")
    found = extract(*(points[name] for name in _INPUTS))
    table = points[["irradiance", "temperature"]].assign(
        photocurrent=found.photocurrent,
        saturation_current=found.saturation_current,
        resistance_series=found.resistance_series / cells,
        resistance_shunt=found.resistance_shunt / cells,
        ideality=found[-1] / (cells * thermal_voltage(points["temperature"])),
    )
    return table.dropna()


def end_slopes(curve: Curve) -> tuple[float, float]:
    """`r_s0` and `r_sh0` of a measured curve, in Ω. NaN at an end that has too few points."""
    volts, amps = curve.voltage, curve.current
    lit = amps > 0
    if lit.sum() < 6:
        return np.nan, np.nan
    flat = volts < 0.5 * volts[lit].max()
    flat &= volts > -0.1 * volts[lit].max()
    if np.unique(volts[flat]).size < 3:
        return np.nan, np.nan
    slope, i_sc = np.polyfit(volts[flat], amps[flat], 1)
    r_sh0 = -1 / slope if slope < 0 else np.nan
    # Near Voc, V = c + a·ln(1 - I/Isc) - Rs·I. A straight line there overstates the slope.
    steep = (np.abs(amps) < 0.7 * i_sc) & ~flat & (volts > 0)
    if np.unique(amps[steep]).size < 4:
        return np.nan, float(r_sh0)
    share = amps[steep] / i_sc
    basis = np.stack([np.ones_like(share), np.log1p(-share), share], axis=1)
    _, a, drop = np.linalg.lstsq(basis, volts[steep], rcond=None)[0]
    return float((a - drop) / i_sc), float(r_sh0)
