"""Amroun et al. 2021: seven formulas for a module's maximum power, and their comparison.

Each takes a `PowerModule`, W/m² and cell °C, and gives watts. `log` is the natural logarithm,
which is the one that the irradiance trend of the paper's Table 3 bears out.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from mpptkit.errors import InputError
from mpptkit.literature.metrics import relative_error
from mpptkit.pv.diode import ZERO_CELSIUS_K, Array, as_arrays

__all__ = [
    "MODELS",
    "PowerModule",
    "borowy_salameh_point",
    "fit_power_model",
    "maximum_power",
    "relative_errors",
]


@dataclass(frozen=True)
class PowerModule:
    """What the seven models need of a module. Temperature coefficients are fractions per kelvin."""

    p_mp: float
    v_oc: float
    i_sc: float
    v_mp: float
    i_mp: float
    area_m2: float
    efficiency: float
    alpha: float  # of Isc
    beta: float  # of Voc, negative
    mu: float  # of power, negative
    gamma: float = 0.0045  # fall of efficiency, positive
    gamma_c: float = 0.0053  # of efficiency with ln(G/1000)
    resistance_series: float = 0.0  # Ω; eq 10 has it, but the paper gives no value
    # Eq 1, known only from measurements.
    a: float | None = None
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0


def _log(suns: Array) -> Array:
    return np.log(np.maximum(suns, 1e-9))


def _lu_lin(m: PowerModule, suns: Array, d_t: Array) -> Array:
    if m.a is None:
        raise InputError("The lu-lin model needs measured constants; see fit_power_model.")
    return -(m.a * 1000 * suns + m.b) * (d_t + 25 + ZERO_CELSIUS_K) + m.c * 1000 * suns + m.d


def _input_output(m: PowerModule, suns: Array, d_t: Array) -> Array:
    return m.efficiency * (1 - m.gamma * d_t) * m.area_m2 * 1000 * suns


def _borowy_point(m: PowerModule, suns: Array, d_t: Array) -> tuple[Array, Array]:
    spare = 1 - m.i_mp / m.i_sc
    c2 = (m.v_mp / m.v_oc - 1) / np.log(spare)
    c1 = spare * np.exp(-m.v_mp / (c2 * m.v_oc))
    d_i = m.alpha * m.i_sc * suns * d_t + (suns - 1) * m.i_sc
    volts = m.v_mp * (1 + 0.0539 * _log(suns)) + m.beta * m.v_oc * d_t - m.resistance_series * d_i
    amps = m.i_sc * (1 - c1 * np.expm1(np.minimum(volts / (c2 * m.v_oc), 700))) + d_i
    return np.maximum(volts, 0), np.maximum(amps, 0)


def _borowy_salameh(m: PowerModule, suns: Array, d_t: Array) -> Array:
    return np.multiply(*_borowy_point(m, suns, d_t))


def _cristofari(m: PowerModule, suns: Array, d_t: Array) -> Array:
    return m.area_m2 * 1000 * suns * m.efficiency * (1 - m.gamma * d_t + m.gamma_c * _log(suns))


def _marion(m: PowerModule, suns: Array, d_t: Array) -> Array:
    return m.p_mp * suns * (1 - m.gamma * d_t)


def _kroposki(m: PowerModule, suns: Array, d_t: Array) -> Array:
    return m.p_mp * suns * (1 + m.alpha * d_t) * (1 + m.beta * d_t) * (1 + m.gamma_c * _log(suns))


def _hatziargyriou(m: PowerModule, suns: Array, d_t: Array) -> Array:
    return suns * (m.p_mp + m.mu * m.p_mp * d_t)


@dataclass(frozen=True)
class _Formula:
    equations: str
    power: Callable[[PowerModule, Array, Array], Array]
    fitted: dict[str, float]  # the fields that a fit moves, each with its usual size


MODELS = {
    "lu-lin": _Formula("1", _lu_lin, {"a": 1e-4, "b": 1e-3, "c": 0.1, "d": 0.1}),
    "input-output": _Formula("3-4", _input_output, {"efficiency": 0.1, "gamma": 1e-3}),
    "borowy-salameh": _Formula("5-11", _borowy_salameh, {"resistance_series": 0.1}),
    "cristofari": _Formula("12", _cristofari, {"efficiency": 0.1, "gamma": 1e-3, "gamma_c": 0.01}),
    "marion": _Formula("13", _marion, {"p_mp": 10, "gamma": 1e-3}),
    "kroposki": _Formula("14", _kroposki, {"p_mp": 10, "beta": 1e-3, "gamma_c": 0.01}),
    "hatziargyriou": _Formula("15", _hatziargyriou, {"p_mp": 10, "mu": 1e-3}),
}


def _formula(model: str) -> _Formula:
    if model not in MODELS:
        raise InputError(f"No power model is named {model!r}; choose {', '.join(MODELS)}.")
    return MODELS[model]


def _offsets(irradiance: ArrayLike, temperature: ArrayLike) -> tuple[Array, Array]:
    light, heat = as_arrays(irradiance=irradiance, temperature=temperature)
    return np.maximum(light, 0) / 1000, heat - 25


def maximum_power(
    model: str, module: PowerModule, irradiance: ArrayLike, temperature: ArrayLike
) -> Array:
    """Watts by one of `MODELS`; zero in the dark, and never negative."""
    suns, d_t = _offsets(irradiance, temperature)
    return np.where(suns == 0, 0.0, np.maximum(_formula(model).power(module, suns, d_t), 0))[()]


def borowy_salameh_point(
    module: PowerModule, irradiance: ArrayLike, temperature: ArrayLike
) -> tuple[Array, Array]:
    """Vmp (eq 10) and Imp (eq 5) of the only one of the seven that gives them."""
    return _borowy_point(module, *_offsets(irradiance, temperature))


def fit_power_model(model: str, start: PowerModule, points: pd.DataFrame) -> PowerModule:
    """`start` with the model's own coefficients fitted to key points, in relative error."""
    formula = _formula(model)
    offsets = _offsets(points["irradiance"], points["temperature"])
    measured = (points["v_mp"] * points["i_mp"]).to_numpy(float)
    first = np.array([getattr(start, name) or 0.0 for name in formula.fitted])
    sizes = np.array(list(formula.fitted.values()))

    def module(x: Array) -> PowerModule:
        return replace(
            start, **dict(zip(formula.fitted, (first + x * sizes).tolist(), strict=True))
        )

    def misses(x: Array) -> Array:
        # The faint pull holds a coefficient that the data says nothing about.
        errors = np.r_[formula.power(module(x), *offsets) / measured - 1, 1e-7 * x]
        if model == "borowy-salameh":  # power alone would leave its Vmp free to stray
            return np.r_[errors, _borowy_point(module(x), *offsets)[0] / points["v_mp"] - 1]
        return errors

    return module(least_squares(misses, np.zeros(sizes.size), method="lm").x)


def relative_errors(
    module: PowerModule, irradiance: ArrayLike, temperature: ArrayLike, reference: str = "lu-lin"
) -> pd.DataFrame:
    """Eq 16: each model against `reference`, a row for each broadcast pair of W/m² and °C."""
    light, heat = (a.ravel() for a in as_arrays(irradiance=irradiance, temperature=temperature))
    true = maximum_power(reference, module, light, heat)
    errors = {
        name: relative_error(true, maximum_power(name, module, light, heat))
        for name in MODELS
        if name != reference and (name != "lu-lin" or module.a is not None)
    }
    return pd.DataFrame({"irradiance": light, "temperature": heat, **errors})
