"""Cell temperature from the weather: the heat balance of Maifi et al. 2017, and NOCT."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpptkit.errors import InputError
from mpptkit.readers.weather import Weather

__all__ = [
    "MAIFI_HEAT_LOSS",
    "HeatLoss",
    "ThermalFit",
    "cell_temperature",
    "fit_heat_loss",
    "noct_rise",
]

Floats = NDArray[np.float64]

DEFAULT_AIR_C = 20.0  # the air and wind at which NOCT is defined
DEFAULT_WIND_M_S = 1.0
DEFAULT_NOCT_C = 45.0
TIME_CONSTANT_S = 420.0  # about 11 kJ/(m²·K) of glass and laminate over 27 W/(m²·K)
_NOCT_IRRADIANCE = 800.0
_LIT_W_M2 = 200.0  # below this, radiation to the sky rivals the sun, and eq 8 has no such term


@dataclass(frozen=True)
class HeatLoss:
    """A whole module's heat loss hc + hv·w (eq 7): hc in W/K, hv in W·s/(K·m)."""

    hc: float
    hv: float
    source: str = ""

    def rise(self, heat_w: ArrayLike, wind_speed: ArrayLike) -> Floats:
        """Steady kelvin above the air (eq 8). `heat_w` is area × irradiance - electrical power."""
        return np.asarray(heat_w, dtype=float) / (self.hc + self.hv * np.asarray(wind_speed))

    def noct(self, area_m2: float) -> float:
        """°C at open circuit, 800 W/m², 20 °C air and 1 m/s."""
        return DEFAULT_AIR_C + float(self.rise(area_m2 * _NOCT_IRRADIANCE, DEFAULT_WIND_M_S))

    def scaled(self, area_m2: float, noct: float = DEFAULT_NOCT_C) -> "HeatLoss":
        """The same response to wind, for a module of this area and NOCT."""
        factor = (self.noct(area_m2) - DEFAULT_AIR_C) / (noct - DEFAULT_AIR_C)
        return HeatLoss(self.hc * factor, self.hv * factor, self.source)


# The paper does not give its panel's area, so `scaled` anchors these to a NOCT.
MAIFI_HEAT_LOSS = HeatLoss(3.82954, 0.17775, "Maifi et al. 2017, results for crystalline silicon")


def noct_rise(irradiance: ArrayLike, noct: float = DEFAULT_NOCT_C) -> Floats:
    """Steady kelvin above the air: (NOCT - 20 °C)·G/800."""
    return (noct - DEFAULT_AIR_C) * np.asarray(irradiance, dtype=float) / _NOCT_IRRADIANCE


def _lagged(seconds: Floats, steady: Floats, time_constant_s: float) -> Floats:
    """A first-order lag, exact for a target that is linear between samples."""
    if time_constant_s <= 0 or seconds.size < 2:
        return steady
    spans = np.diff(seconds) / time_constant_s
    kept = np.exp(-spans)
    mean_kept = -np.expm1(-spans) / spans
    gained = steady[1:] * (1 - mean_kept) + steady[:-1] * (mean_kept - kept)
    # The minutes before the first sample are taken to be like the minutes after it.
    value = float(steady[seconds <= seconds[0] + time_constant_s].mean())
    lagged = np.full(seconds.size, value)
    for index, (keep, gain) in enumerate(zip(kept.data, gained.data, strict=True), 1):
        lagged[index] = value = value * keep + gain
    return lagged


def _fitted_model(text: str, area_m2: float) -> tuple[HeatLoss, float]:
    """HC,HV[,SECONDS]. The losses are for one m², so that they carry over to another panel."""
    try:
        hc, hv, lag_s = [*map(float, text.split(",")), *[TIME_CONSTANT_S] * (text.count(",") == 1)]
    except ValueError:
        hc = hv = lag_s = np.nan
    if not (1 <= hc <= 1000 and 0 <= hv <= 1000 and 0 <= lag_s <= 86_400):
        raise InputError(
            f"The thermal model is heat-balance, noct, or figures from fit-thermal such as "
            f"26,3.4,300; not {text!r}."
        )
    return HeatLoss(hc * area_m2, hv * area_m2), lag_s


def cell_temperature(
    weather: Weather,
    *,
    area_m2: float,
    efficiency: float,
    noct: float | None = None,
    model: str = "heat-balance",
) -> Floats:
    """°C at each weather sample. A measured module temperature is returned as it is.

    `model` is "heat-balance", "noct", or the `model` of a `ThermalFit`. Missing air temperature
    is 20 °C, wind 1 m/s and NOCT 45 °C.
    """
    heat_loss, time_constant_s = None, TIME_CONSTANT_S
    if model not in ("heat-balance", "noct"):
        heat_loss, time_constant_s = _fitted_model(model, area_m2)
    if weather.temp_module is not None:
        return weather.temp_module
    noct = DEFAULT_NOCT_C if noct is None else noct
    if not (area_m2 > 0 and 0 <= efficiency < 1 and DEFAULT_AIR_C < noct < 100):
        raise InputError(
            f"Area {area_m2:g} m², efficiency {efficiency:g} and NOCT {noct:g} °C: the area must "
            "be above zero, the efficiency a fraction, and NOCT between 20 and 100 °C."
        )
    if model == "noct":
        rise = noct_rise(weather.irradiance, noct)
    else:
        wind = DEFAULT_WIND_M_S if weather.wind_speed is None else weather.wind_speed
        loss = heat_loss or MAIFI_HEAT_LOSS.scaled(area_m2, noct)
        rise = loss.rise(area_m2 * weather.irradiance * (1 - efficiency), wind)
    air = DEFAULT_AIR_C if weather.temp_air is None else weather.temp_air
    return _lagged(weather.seconds, air + rise, time_constant_s)


@dataclass(frozen=True)
class ThermalFit:
    heat_loss: HeatLoss
    time_constant_s: float
    rmse_k: float
    samples: int
    model: str  # for `cell_temperature` and `simulate --thermal`
    notes: list[str]


def fit_heat_loss(log: Weather, *, area_m2: float, efficiency: float | None = None) -> ThermalFit:
    """Fit hc and hv of eq 8, and the time constant, to a log's module temperature.

    Electrical power is the log's own, or `efficiency` of the light; with neither, open circuit.
    """
    from scipy.optimize import least_squares

    air, measured, notes = log.temp_air, log.temp_module, []
    if air is None or measured is None:
        lacking = "temp_air" if air is None else "temp_module"
        raise InputError(
            f"{log.origin}: has no {lacking}; add it, or name it with --column {lacking}=HEADING."
        )
    if not 0 < area_m2 < np.inf or not 0 <= (efficiency or 0) < 1:
        raise InputError("--area must be above zero, and --efficiency a fraction such as 0.18.")
    light_w, lit = area_m2 * log.irradiance, log.irradiance >= _LIT_W_M2
    if lit.sum() < 5:
        raise InputError(f"{log.origin}: needs 5 samples at 200 W/m² or more, and has {lit.sum()}.")
    if log.power is None and efficiency is None:
        notes.append("No power column and no --efficiency, so the module is taken as open circuit.")
    logged = log.power is not None and efficiency is None
    power = np.abs(log.power) if logged and log.power is not None else (efficiency or 0) * light_w
    if np.median(power[lit] / light_w[lit]) > 0.5:
        raise InputError(
            f"{log.origin}: the power is over half of the light on {area_m2:g} m²; check --area."
        )
    if np.median((measured - air)[lit]) <= 0:
        raise InputError(f"{log.origin}: the module is no warmer than the air. Are they swapped?")
    wind = np.full(lit.size, DEFAULT_WIND_M_S) if log.wind_speed is None else log.wind_speed
    windy = np.std(wind[lit]) > 0.1
    if not windy:
        notes.append("The wind is absent or steady, so hv/hc is kept at the paper's ratio.")
    lags = np.median(np.diff(log.seconds)) <= 120
    if not lags:
        notes.append("Samples over two minutes apart cannot show the lag, so none is fitted.")

    def unpack(x: Floats) -> tuple[HeatLoss, float]:
        hc = x[0] * area_m2
        hv = x[1] * area_m2 if windy else hc * MAIFI_HEAT_LOSS.hv / MAIFI_HEAT_LOSS.hc
        return HeatLoss(float(hc), float(hv), log.origin), float(x[2] * 60 if lags else 0)

    def misses(x: Floats) -> Floats:
        loss, lag_s = unpack(x)
        return (_lagged(log.seconds, air + loss.rise(light_w - power, wind), lag_s) - measured)[lit]

    bounds = [1, 0, 0], [1000, 200, 120]
    best = least_squares(misses, [27.0, 2.0, 5.0], bounds=bounds, loss="soft_l1", f_scale=2.0)
    rmse = float(np.sqrt(np.mean(best.fun**2)))
    loss, lag_s = unpack(best.x)
    model = f"{loss.hc / area_m2:.2f},{loss.hv / area_m2:.2f}" + f",{lag_s:.0f}" * bool(lags)
    return ThermalFit(loss, lag_s, rmse, int(lit.sum()), model, notes)
