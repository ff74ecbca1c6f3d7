"""Size a boost converter's inductor and capacitors for a panel, a load and a ripple.

Duty, output capacitance and inductance are eqs 13-15 of Chakiri and Lamchich, "Modelling effect of
temperature and irradiance changes of Assa, Morocco on photovoltaic modules' performance", at the
panel's rated point. They hold for an ideal converter in continuous conduction.
"""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from mpptkit.errors import InputError

if TYPE_CHECKING:
    from mpptkit.model import Model

_HOT_C = 70.0
_BRIGHT = 1250.0  # W/m²: the edge of a cloud, and the electrical codes' factor on Isc
_IRRADIANCES = np.geomspace(1, 1400, 300)


@dataclass(frozen=True)
class Load:
    """A held voltage, with the range that it moves over, or else a resistance in Ω."""

    voltage: float | None = None
    voltage_range: tuple[float, float] | None = None
    resistance: float | None = None


@dataclass(frozen=True)
class Sizing:
    """Units are V, A, H, F, Hz and W/m². Ripples are peak to peak."""

    frequency: float
    v_mp: float
    i_mp: float
    v_out: float
    i_out: float
    duty: float
    duty_min: float  # from the coldest panel into the lowest output
    duty_max: float  # to a hot one into the highest
    inductance: float
    current_ripple: float
    peak_current: float  # near short circuit, hot, in 1250 W/m²: the inductor must not saturate
    input_capacitance: float
    output_capacitance: float
    output_capacitor_current: float  # RMS
    cold_open_circuit_voltage: float
    discontinuous_below: float | None  # irradiance; None if conduction stays continuous
    peak_unreachable_below: float | None  # irradiance; only a resistor has one
    notes: list[str] = field(default_factory=list)


def size(
    model: "Model",
    load: Load,
    *,
    frequency: float = 50_000,
    current_ripple: float = 0.3,
    voltage_ripple: float = 0.01,
    inductance: float | None = None,
    coldest: float = -25,
) -> Sizing:
    """The smallest parts that keep the ripples, given as fractions of their mean values.

    With an `inductance`, the current ripple follows from it instead.
    """
    _check("frequency", frequency, 1e3, 1e7, "hertz, such as 50000")
    _check("current ripple", current_ripple, 0.001, 2, "a fraction of the current, such as 0.3")
    _check("voltage ripple", voltage_ripple, 1e-5, 0.2, "a fraction of the voltage, such as 0.01")
    _check("inductance", inductance, 1e-8, 1, "henries, such as 150e-6")
    _check("output voltage", load.voltage, 0.1, 1e4, "volts")
    _check("load resistance", load.resistance, 0.01, 1e7, "ohms")
    if (load.voltage is None) == (load.resistance is None):
        raise InputError("Give the load as either a voltage or a resistance.")

    def output(power: np.ndarray) -> np.ndarray:
        if load.resistance:
            return np.sqrt(power * load.resistance)
        return np.full_like(power, load.voltage)

    points = model.key_points(1000, np.array([25, coldest, _HOT_C]))
    (v_mp, cold_v, hot_v), i_mp = points["v_mp"], points["i_mp"][0]
    v_out, cold_out, hot_out = output(points["p_mp"])
    if v_out <= v_mp:
        raise InputError(
            f"The output ({v_out:.3g} V) is not above the panel's Vmp ({v_mp:.3g} V), "
            "and a boost converter can only step up."
        )
    lowest_out, highest_out = load.voltage_range or (cold_out, hot_out)
    duty = 1 - v_mp / v_out  # eq 13
    i_out = i_mp * (1 - duty)
    inductance = inductance or duty * v_mp / (frequency * current_ripple * i_mp)  # eq 15
    ripple = duty * v_mp / (frequency * inductance)

    # A scan for a shaded peak goes through half of the output voltage, where ripple is largest.
    brightest = model.key_points(_BRIGHT, _HOT_C)
    top_out = max(highest_out, float(output(np.asarray(brightest["p_mp"]))))
    largest_ripple = top_out / (4 * frequency * inductance)

    day = model.key_points(_IRRADIANCES, 25)
    duties = 1 - day["v_mp"] / output(day["p_mp"])
    boundary = day["v_mp"] * duties / (2 * inductance * frequency)
    cold_voc = float(points["v_oc"][1])
    notes = []
    if ripple > 2 * i_mp:
        notes.append("Conduction is discontinuous even in full sun, so these figures do not hold.")
    if cold_voc > lowest_out and not load.resistance:
        notes.append(
            f"The panel's Voc of {cold_voc:.1f} V at {coldest:g} °C is above the output's "
            f"{lowest_out:.1f} V, so the converter needs a panel disconnect."
        )
    return Sizing(
        frequency=frequency,
        v_mp=float(v_mp),
        i_mp=float(i_mp),
        v_out=float(v_out),
        i_out=float(i_out),
        duty=float(duty),
        duty_min=max(float(1 - cold_v / lowest_out), 0.0),
        duty_max=max(float(1 - hot_v / highest_out), 0.0),
        inductance=float(inductance),
        current_ripple=float(ripple),
        peak_current=float(brightest["i_sc"] + largest_ripple / 2),
        # The input capacitor takes the inductor's triangle, of which half a period charges it.
        input_capacitance=float(ripple / (8 * frequency * voltage_ripple * v_mp)),
        output_capacitance=float(duty * i_out / (frequency * voltage_ripple * v_out)),  # eq 14
        output_capacitor_current=float(i_out * math.sqrt(duty / (1 - duty))),
        cold_open_circuit_voltage=cold_voc,
        discontinuous_below=_last_crossing(day["i_mp"] - boundary),
        peak_unreachable_below=_last_crossing(duties) if load.resistance else None,
        notes=notes,
    )


def _last_crossing(margin: np.ndarray) -> float | None:
    """The irradiance above which `margin` stays positive, or None if it always is."""
    below = np.flatnonzero(margin <= 0)
    if not len(below):
        return None
    around = slice(below[-1], below[-1] + 2)
    return float(np.interp(0, margin[around], _IRRADIANCES[around]))


def _check(name: str, value: float | None, low: float, high: float, unit: str) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"The {name} is {value:g}, but must be {low:g} to {high:g}: {unit}.")
