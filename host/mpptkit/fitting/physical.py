"""Physical laws through one set of key points: a datasheet's model, and every other fit's prior."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from mpptkit.errors import InputError
from mpptkit.pv import laws
from mpptkit.pv.diode import ZERO_CELSIUS_K, Array, Parameters

_STC_K = ZERO_CELSIUS_K + 25

# Typical of crystalline silicon, as fractions per kelvin.
TYPICAL_ALPHA = 0.0005
TYPICAL_BETA = -0.0033

# The least loss that a real module has: Rs·Imp/Vmp, and Voc/(Rsh·Isc).
_LEAST_SERIES = 0.004
_LEAST_SHUNT = 0.002
_SHARPEST_DIODE = 110.0  # Voc / nNsVth; sharper ones outgrow the firmware's integers when cold
_RS_STEPS = 2**18
_SHUNT_EXPONENT = -0.85  # of Rsh in G


@dataclass(frozen=True)
class Reference:
    """Key points at 1000 W/m² and 25 °C, with temperature coefficients as fractions per kelvin."""

    i_sc: float
    v_oc: float
    i_mp: float
    v_mp: float
    alpha: float = TYPICAL_ALPHA
    beta: float = TYPICAL_BETA

    @property
    def natural_a(self) -> float:
        """nNsVth in V, as Voc and its temperature coefficient imply it.

        With I0 ∝ T³·exp(-Eg/kT), Voc - T·dVoc/dT = a·(3 + Eg/kT), which needs no cell count.
        """
        return self.v_oc * min(max((1 - self.beta * _STC_K) / 47.0, 0.032), 0.052)

    @property
    def fill_factor(self) -> float:
        return self.i_mp * self.v_mp / (self.i_sc * self.v_oc)


def _through_points(ref: Reference, a: float, rs: float) -> tuple[float, float, float]:
    """Diode current at Voc and shunt conductance that meet the points, and dP/dV's miss."""
    drop_sc = ref.v_oc - ref.i_sc * rs
    drop_mp = ref.v_oc - ref.v_mp - ref.i_mp * rs
    diode_sc, diode_mp = -math.expm1(-drop_sc / a), -math.expm1(-drop_mp / a)
    determinant = diode_sc * drop_mp - diode_mp * drop_sc
    diode = (ref.i_sc * drop_mp - ref.i_mp * drop_sc) / determinant
    shunt = (diode_sc * ref.i_mp - diode_mp * ref.i_sc) / determinant
    slope = diode * (1 - diode_mp) / a + shunt
    return diode, shunt, slope * (ref.v_mp - ref.i_mp * rs) - ref.i_mp


def _exact(ref: Reference, a: float) -> Parameters | None:
    """The one diode with this nNsVth that meets the key points, if its resistances are sound."""
    low = _LEAST_SERIES * ref.v_mp / ref.i_mp
    high = 0.9999 * (ref.v_oc - ref.v_mp) / ref.i_mp

    def miss(rs: float) -> float:
        return _through_points(ref, a, rs)[2]

    if not (low < high and miss(low) < 0 < miss(high)):
        return None
    # Halve the range, then interpolate. Importing scipy's root finders takes longer than a fit.
    step = (high - low) / _RS_STEPS
    rs = low + step * bisect_left(range(_RS_STEPS), 0.0, key=lambda n: miss(low + n * step))
    rs -= step / (1 - miss(rs - step) / miss(rs)) if miss(rs) else 0
    diode, shunt, _ = _through_points(ref, a, rs)
    if diode <= 0 or shunt < _LEAST_SHUNT * ref.i_sc / ref.v_oc:
        return None
    i0 = diode * math.exp(-ref.v_oc / a)
    return Parameters(diode - i0 + shunt * ref.v_oc, i0, rs, 1 / shunt, a)


def reference_parameters(ref: Reference, wanted_a: float) -> Parameters:
    """Five parameters through the key points, with nNsVth as near `wanted_a` as they allow."""
    if 2 * ref.v_mp <= ref.v_oc or 2 * ref.i_mp <= ref.i_sc:
        point, end = ("v_mp", "v_oc") if 2 * ref.v_mp <= ref.v_oc else ("i_mp", "i_sc")
        raise InputError(
            f"{point} is half of {end} or less, which no unshaded panel gives; check both."
        )
    if found := _exact(ref, wanted_a):
        return found
    low, high = ref.v_oc / _SHARPEST_DIODE, wanted_a
    # Datasheets are rounded, so points too square for any diode are eased by up to 0.45 %.
    for ease in (0.0, 0.0015, 0.003, 0.0045):
        eased = replace(
            ref,
            i_sc=ref.i_sc * (1 + ease),
            v_oc=ref.v_oc * (1 + ease),
            i_mp=ref.i_mp * (1 - ease),
        )
        if found := _exact(eased, low):
            break
    else:
        raise InputError(
            f"the maximum power point ({ref.v_mp / ref.v_oc:.1%} of v_oc, "
            f"{ref.i_mp / ref.i_sc:.1%} of i_sc) makes a sharper knee than any diode has; "
            "check v_mp and i_mp."
        )
    for _ in range(24):
        middle = (low + high) / 2
        if trial := _exact(eased, middle):
            found, low = trial, middle
        else:
            high = middle
    return found


def physical_matrix(ref: Reference, cells: int, a: float) -> Array:
    """Coefficients of `CorrelatedLaws` that meet `ref` and follow diode physics away from it."""
    matrix = np.zeros((len(laws.LAWS), len(laws.TERMS)))
    matrix[:, 0] = laws.values_from(reference_parameters(ref, a), cells, 25.0)
    x, t, xt = (laws.TERMS.index(term) for term in ("x", "t", "x·t"))
    matrix[laws.PHOTOCURRENT, [x, t]] = 1, ref.alpha * laws.KELVIN_PER_T
    matrix[laws.DIODE_VOLTAGE, [x, xt]] = a, a * laws.KELVIN_PER_T / _STC_K
    matrix[laws.DIODE_VOLTAGE, t] = ref.beta * ref.v_oc * laws.KELVIN_PER_T
    matrix[laws.SHUNT, x] = _SHUNT_EXPONENT
    return matrix
