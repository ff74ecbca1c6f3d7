"""The error measures of IJIES 2023 (Table 3) and Amroun et al. 2021 (eq 16)."""

import numpy as np
from numpy.typing import ArrayLike

from mpptkit.pv.diode import Array, as_arrays

__all__ = ["er_max", "mare", "r_squared", "relative_error"]


def relative_error(measured: ArrayLike, calculated: ArrayLike) -> Array:
    """|measured - calculated| / |measured| at each point; NaN where `measured` is zero."""
    true, found = as_arrays(measured=measured, calculated=calculated)
    return np.abs(true - found) / np.where(true == 0, np.nan, np.abs(true))


def mare(measured: ArrayLike, calculated: ArrayLike) -> float:
    """Mean absolute relative error. Points measured as zero, as at Voc, are left out."""
    true, found = as_arrays(measured=measured, calculated=calculated)
    kept = true != 0
    return float(relative_error(true[kept], found[kept]).mean()) if kept.any() else np.nan


def r_squared(measured: ArrayLike, calculated: ArrayLike) -> float:
    """The coefficient of determination; NaN if `measured` does not vary."""
    true, found = as_arrays(measured=measured, calculated=calculated)
    if np.ptp(true) == 0:
        return np.nan
    return float(1 - np.sum((true - found) ** 2) / np.sum((true - true.mean()) ** 2))


def er_max(measured: ArrayLike, calculated: ArrayLike) -> float:
    """The largest absolute error, in the unit of the data, as Table 3's formula has it."""
    true, found = as_arrays(measured=measured, calculated=calculated)
    return float(np.abs(true - found).max())
