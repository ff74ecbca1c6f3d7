"""IJIES 2023, eqs 6-11: each key point and end slope as a product of a heat and a light term."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from mpptkit.errors import InputError
from mpptkit.pv.diode import Array, as_arrays

__all__ = ["KeyPointRegressions", "Regression", "fit_regressions"]

Form = Literal["logarithmic", "proportional", "power"]
_FORMS: dict[str, Form] = {
    "v_oc": "logarithmic",
    "v_mp": "logarithmic",
    "i_sc": "proportional",
    "i_mp": "proportional",
    "r_s0": "power",
    "r_sh0": "power",
}


@dataclass(frozen=True)
class Regression:
    """reference · (1 + alpha·(T - 25)) · f(s), with s = G/1000.

    f is 1 + beta·ln s (eqs 6, 7), s (eqs 8, 9) or s^beta (eqs 10, 11). Both coefficients carry
    their own sign, where the paper puts some signs in the equation.
    """

    form: Form
    reference: float
    alpha: float
    beta: float = 0.0

    def __call__(self, irradiance: Array, temperature: Array) -> Array:
        suns = irradiance / 1000
        if self.form == "logarithmic":
            light = 1 + self.beta * np.log(suns)
        else:
            light = suns**self.beta if self.form == "power" else suns
        return self.reference * (1 + self.alpha * (temperature - 25)) * light


@dataclass(frozen=True)
class KeyPointRegressions:
    """For a whole module. `r_s0` and `r_sh0` are -dV/dI in Ω at open and at short circuit."""

    v_oc: Regression
    v_mp: Regression
    i_sc: Regression
    i_mp: Regression
    r_s0: Regression | None = None
    r_sh0: Regression | None = None

    def key_points(self, irradiance: ArrayLike, temperature: ArrayLike) -> pd.DataFrame:
        """One row for each broadcast pair of W/m² and °C."""
        light, heat = (a.ravel() for a in as_arrays(irradiance=irradiance, temperature=temperature))
        if (light <= 0).any():
            raise InputError("The key-point regressions need an irradiance above 0 W/m².")
        laws = {name: law for name in _FORMS if (law := getattr(self, name))}
        columns = {name: law(light, heat) for name, law in laws.items()}
        power = columns["v_mp"] * columns["i_mp"]
        return pd.DataFrame({"irradiance": light, "temperature": heat, **columns, "p_mp": power})


def _fit_one(form: Form, light: Array, heat: Array, values: Array) -> Regression:
    scale = float(np.median(values / Regression(form, 1.0, 0.0)(light, heat)))

    def law(x: Array) -> Regression:
        beta = 0.0 if form == "proportional" else float(x[2])
        return Regression(form, float(scale * x[0]), float(x[1] / 100), beta)

    def misses(x: Array) -> Array:
        # The faint pull leaves at zero a coefficient that the data says nothing about.
        return np.r_[law(x)(light, heat) / values - 1, 1e-6 * x[1:]]

    return law(least_squares(misses, [1.0, 0.0, 0.0], method="lm").x)


def fit_regressions(points: pd.DataFrame) -> KeyPointRegressions:
    """Least squares in relative error. The slopes are fitted if `points` has their columns."""
    needed = ("irradiance", "temperature", "v_oc", "v_mp", "i_sc", "i_mp")
    if lacking := [name for name in needed if name not in points]:
        raise InputError(f"The table of key points has no column {', '.join(lacking)}.")
    light, heat = (points[name].to_numpy(float) for name in needed[:2])
    laws = {}
    for name, form in _FORMS.items():
        values = points[name].to_numpy(float) if name in points else np.zeros(len(points))
        usable = np.isfinite(values + light + heat) & (values > 0) & (light > 0)
        if usable.sum() >= 3:
            laws[name] = _fit_one(form, light[usable], heat[usable], values[usable])
        elif name in needed:
            raise InputError(f"The regressions need three positive values of {name} or more.")
    return KeyPointRegressions(**laws)
