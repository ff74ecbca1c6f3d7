"""Chakiri and Lamchich: a one-diode model from a datasheet, and its families of curves."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from mpptkit.errors import InputError
from mpptkit.pv import diode
from mpptkit.pv.diode import VOLTS_PER_KELVIN, ZERO_CELSIUS_K, Parameters
from mpptkit.readers.sources import Datasheet

__all__ = ["OneDiode", "curve_family"]

_STC_K = ZERO_CELSIUS_K + 25


@dataclass(frozen=True)
class OneDiode:
    """Eqs 5 and 7-12, with no shunt, as in the paper's listing. Figures are for the module."""

    v_oc: float
    i_sc: float
    cells: int
    alpha_sc: float  # A/K, Ki of eq 8
    slope_at_v_oc: float  # Ω, -dV/dI at open circuit, 1000 W/m² and 25 °C
    ideality: float = 1.2
    band_gap: float = 1.12  # eV

    @classmethod
    def from_datasheet(cls, sheet: Datasheet, ideality: float = 1.2) -> "OneDiode":
        """Take the slope, which the paper reads off a plot, from the maximum power point.

        Where the knee is too sharp for `ideality` even with no resistance, it is lowered.
        """
        if not sheet.cells:
            raise InputError(f"{sheet.origin}: this model needs the number of cells in series.")
        per_ideality = sheet.cells * VOLTS_PER_KELVIN * _STC_K
        spare = 1 - sheet.i_mp / sheet.i_sc

        def resistance(n: float) -> float:
            a = n * per_ideality
            v_diode = sheet.v_oc + a * np.log(spare + (1 - spare) * np.exp(-sheet.v_oc / a))
            return float(v_diode - sheet.v_mp) / sheet.i_mp

        if resistance(ideality) < 0:
            ideality = brentq(resistance, 1e-6, ideality)
        a = ideality * per_ideality
        slope = max(resistance(ideality), 0) - a * np.expm1(-sheet.v_oc / a) / sheet.i_sc
        return cls(sheet.v_oc, sheet.i_sc, sheet.cells, sheet.alpha_sc or 0.0, slope, ideality)

    def parameters(self, irradiance: ArrayLike, temperature: ArrayLike) -> Parameters:
        light, heat = diode.as_arrays(irradiance=irradiance, temperature=temperature)
        kelvin, n = heat + ZERO_CELSIUS_K, self.ideality
        a_ref = n * self.cells * VOLTS_PER_KELVIN * _STC_K
        if self.v_oc / a_ref > 600:
            raise InputError(f"{self.v_oc:g} V is too much for {self.cells} cells; check both.")
        # Eq 7 leaves Ki unscaled by the light, which would give a current in the dark.
        photocurrent = np.maximum(light, 0) / 1000 * (self.i_sc + self.alpha_sc * (heat - 25))
        i0_ref = self.i_sc / np.expm1(self.v_oc / a_ref)  # eq 10
        activation = self.band_gap / (n * VOLTS_PER_KELVIN) * (1 / _STC_K - 1 / kelvin)
        saturation = i0_ref * (kelvin / _STC_K) ** (3 / n) * np.exp(activation)  # eq 9
        series = max(self.slope_at_v_oc - a_ref / (self.i_sc + i0_ref), 0.0)  # eqs 11 and 12
        return Parameters(photocurrent, saturation, series, np.inf, a_ref * kelvin / _STC_K)

    def key_points(self, irradiance: ArrayLike, temperature: ArrayLike) -> dict[str, Any]:
        return diode.key_points(*self.parameters(irradiance, temperature))


class _HasParameters(Protocol):
    def parameters(self, irradiance: ArrayLike, temperature: ArrayLike) -> Parameters: ...


def curve_family(
    model: _HasParameters,
    irradiance: ArrayLike = (200, 500, 1000, 1200),
    temperature: ArrayLike = 25,
    points: int = 101,
) -> pd.DataFrame:
    """I-V and P-V curves from 0 V to Voc, one for each broadcast pair of W/m² and °C.

    The columns are `curve`, `irradiance`, `temperature`, `voltage`, `current` and `power`.
    `model` may also be an `mpptkit.Model`.
    """
    pairs = diode.as_arrays(irradiance=irradiance, temperature=temperature)
    light, heat = (each.reshape(-1, 1) for each in pairs)
    parameters = model.parameters(light, heat)
    volts = diode.voltage(0, *parameters) * np.linspace(0, 1, points)
    amps = diode.current(volts, *parameters)
    number = np.arange(1, len(light) + 1).reshape(-1, 1)
    names = "curve", "irradiance", "temperature", "voltage", "current", "power"
    columns = np.broadcast_arrays(number, light, heat, volts, amps, volts * amps)
    return pd.DataFrame({name: each.ravel() for name, each in zip(names, columns, strict=True)})
