"""Fit one or more diodes to a single I-V curve, light or dark, in true current."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares, nnls
from scipy.special import softmax

from mpptkit.errors import InputError
from mpptkit.fitting import shape
from mpptkit.model import checked_count
from mpptkit.pv import diode, multidiode
from mpptkit.pv.diode import Array
from mpptkit.readers.sources import Curve

MOST_DIODES = 4

_SEARCH_POINTS = 200  # the search runs on a thinned curve
_MOST_POINTS = 5000  # of a longer curve, the last step takes evenly spread points
_OUTLIER_SIGMAS = 6.0
_LEAST_OUTLIER = {False: 0.02, True: 0.4}  # by darkness: of Isc, or in ln of the current

# The unknowns, with the curve's largest voltage and current as units: IL, Rs, 1/Rsh, and for each
# diode ln of its current at unit voltage and ln of its nNsVth.
_SHARED = 3
_ONE_DIODE_RANGE = (1 / 300, 2.0)  # of nNsVth
_ONE_DIODE_GRID = [np.array([a]) for a in np.geomspace(0.012, 0.3, 14)]


@dataclass(frozen=True)
class CurveFit:
    """A, Ω and V for the whole module; one saturation current and ideality a diode."""

    photocurrent: float
    saturation_current: tuple[float, ...]
    resistance_series: float
    resistance_shunt: float
    ideality: tuple[float, ...]
    nNsVth: tuple[float, ...]
    dark: bool
    rmse: float  # in A, over the points kept
    worst_error: float  # a fraction: of each current in the dark, of the photocurrent in light
    outliers: tuple[tuple[float, float], ...]  # the voltage and current of each point left out

    def current(self, voltage: Array) -> Array:
        """The fitted curve in A, generated current positive."""
        resistances = self.resistance_series, self.resistance_shunt
        return multidiode.current(
            voltage, self.photocurrent, self.saturation_current, *resistances, self.nNsVth
        )

    def idle_diodes(self, voltage: Array) -> int:
        """How many diodes carry under 0.1 % of the diodes' current at all of these voltages."""
        v_d = voltage + self.current(voltage) * self.resistance_series
        through = softmax(
            np.log(self.saturation_current) + np.outer(v_d[v_d > 0], 1 / np.array(self.nNsVth)),
            axis=1,
        )
        return int(np.sum(through.max(axis=0) < 1e-3)) if len(through) else 0


@dataclass(frozen=True)
class _Data:
    """A curve in its own units. A dark one spans decades, so it is judged in relative error."""

    volts: Array
    amps: Array
    floor: float | None  # in the dark, the current below which error counts as absolute

    def only(self, chosen: NDArray | slice) -> "_Data":
        return _Data(self.volts[chosen], self.amps[chosen], self.floor)

    def thinned(self) -> "_Data":
        return _Data(*shape.thinned(self.volts, self.amps, _SEARCH_POINTS), self.floor)

    def scale(self, amps: Array) -> Array:
        return np.ones_like(amps) if self.floor is None else np.hypot(amps, self.floor)

    def evaluate(self, unknowns: Array) -> tuple[Array, Array, Array]:
        """The residuals, their derivatives, and the model's slope."""
        il, rs, gsh = unknowns[:_SHARED]
        ln_j, a = unknowns[_SHARED::2], np.exp(unknowns[_SHARED + 1 :: 2])
        i0 = np.exp(ln_j - 1 / a)
        model = multidiode.current(self.volts, il, i0, rs, 1 / gsh, a)
        v_d = (self.volts + model * rs)[:, None]
        forward = np.exp(np.minimum(ln_j + (v_d - 1) / a, 200))
        g = (forward / a).sum(axis=1) + gsh
        jacobian = np.empty((len(model), len(unknowns)))
        jacobian[:, 0], jacobian[:, 1], jacobian[:, 2] = 1, -g * model, -v_d[:, 0]
        jacobian[:, _SHARED::2] = i0 - forward
        jacobian[:, _SHARED + 1 :: 2] = (forward * (v_d - 1) + i0) / a
        jacobian /= ((1 + rs * g) * self.scale(model))[:, None]
        if self.floor is None:
            return model - self.amps, jacobian, g / (1 + rs * g)
        logs = np.arcsinh(model / self.floor) - np.arcsinh(self.amps / self.floor)
        return logs, jacobian, np.zeros_like(g)

    def start(self, sharpness: list[Array]) -> Array:
        """The best of a grid over Rs and nNsVth, on which the other unknowns are linear."""
        weights = 1 / self.scale(self.amps)
        best, least = np.empty(0), np.inf
        for rs in (0, 0.003, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.45):
            v_d = (self.volts + self.amps * rs)[:, None]
            for a in sharpness:
                diodes = np.exp(-1 / a) - np.exp(np.minimum((v_d - 1) / a, 60))
                lit = np.full_like(v_d, self.floor is None)
                design = np.hstack([lit, -v_d, diodes]) * weights[:, None]
                norms = np.linalg.norm(design, axis=0) + 1e-300
                linear, miss = nnls(design / norms, self.amps * weights, maxiter=200)
                if miss < least:
                    il, gsh, *j = linear / norms
                    pairs = np.column_stack(
                        [np.log(np.maximum(j, 1e-3 * max(j) + 1e-12)), np.log(a)]
                    )
                    best, least = np.array([il, rs, gsh, *pairs.ravel()]), miss
        return best

    def refine(
        self, start: Array, a_range: tuple[float, float], robust_at: float = 0.0, steps: int = 150
    ) -> tuple[Array, float]:
        """Least squares from `start`; with `robust_at`, larger residuals lose their pull."""
        count = (len(start) - _SHARED) // 2
        low = np.array([0, 0, 1e-10, *[-60, np.log(a_range[0])] * count])
        high = np.array([10, 10, 1e3, *[100, np.log(a_range[1])] * count])
        free = slice(0 if self.floor is None else 1, None)  # darkness holds IL at 0
        unknowns = np.clip(start, low, high)
        last: dict[bytes, tuple[Array, Array, Array]] = {}

        def at(values: Array) -> tuple[Array, Array, Array]:
            if values.tobytes() not in last:
                last.clear()
                unknowns[free] = values
                last[values.tobytes()] = self.evaluate(unknowns)
            return last[values.tobytes()]

        result = least_squares(
            lambda values: at(values)[0].copy(),
            unknowns[free].copy(),
            lambda values: at(values)[1][:, free].copy(),
            bounds=(low[free], high[free]),
            x_scale="jac",
            loss="cauchy" if robust_at else "linear",
            f_scale=robust_at or 1.0,
            ftol=1e-6 if robust_at else 1e-11,
            xtol=1e-13,
            gtol=1e-15,
            max_nfev=steps,
        )
        unknowns[free] = result.x
        return unknowns, float(result.cost)


def fit_curve(
    curve: Curve,
    cells: int,
    temperature: float,
    diodes: int = 1,
    *,
    allow_shaded: bool = False,
) -> CurveFit:
    """Fit `diodes` diodes in parallel to one curve of `cells` cells in series at `temperature` °C.

    A lit curve is fitted in absolute current and a dark one in relative current. It is
    deterministic and needs no starting guess. Lone wrong points are left out and reported.
    """
    origin = curve.origin or "the curve"
    cells = checked_count("cells", cells)
    if diodes not in range(1, MOST_DIODES + 1):
        raise InputError(f"diodes is {diodes}, but must be from 1 to {MOST_DIODES}.")
    if not -200 <= temperature <= 200:
        raise InputError(f"The temperature is {temperature:g}, but must be in °C, -200 to 200.")
    curve = shape.tidied(curve)
    voltage, current = curve.voltage, curve.current
    needed = _SHARED + 2 * diodes
    if (points := len(np.unique(voltage))) < needed:
        raise InputError(f"{origin}: has {points} different voltages, and this fit needs {needed}.")
    if voltage[-1] <= 0 or np.ptp(current) == 0:
        raise InputError(f"{origin}: never turns a diode on; it needs a sweep of forward voltage.")
    dark = shape.is_dark(voltage, current)
    if not (dark or allow_shaded) and (step := shape.shade_step(voltage, current)):
        raise InputError(
            f"{origin}: is the curve of a partly shaded panel, with a step near {step:.3g} V, and "
            "no single-diode model fits it; measure it in even light, or give --allow-shaded."
        )

    smooth = shape.despiked(current)
    unit_v = float(voltage[-1])
    unit_a = float(np.abs(smooth).max() if dark else np.median(smooth[voltage >= 0][:5]))
    volts, amps = voltage / unit_v, current / unit_a
    data = _Data(volts, amps, _dark_floor(volts, amps) if dark else None)
    unit_ideality = unit_v / (cells * float(diode.thermal_voltage(temperature)))
    with np.errstate(all="ignore"):
        wrong = _outliers(data)
        if wrong.sum() > len(wrong) - needed:
            wrong[:] = False
        kept = data.only(~wrong)
        unknowns = _best(kept, diodes, unit_ideality)
        errors = kept.evaluate(unknowns)[0]

    order = np.argsort(unknowns[_SHARED + 1 :: 2])
    ln_j, a = unknowns[_SHARED::2][order], np.exp(unknowns[_SHARED + 1 :: 2])[order]
    il, rs, gsh = unknowns[:_SHARED].tolist()
    i0 = np.exp(ln_j - 1 / a)
    misses = multidiode.current(kept.volts, il, i0, rs, 1 / gsh, a) - kept.amps
    worst = np.abs(misses / kept.scale(kept.amps) if dark else errors / max(il, 1e-9)).max()
    return CurveFit(
        photocurrent=il * unit_a,
        saturation_current=tuple((i0 * unit_a).tolist()),
        resistance_series=rs * unit_v / unit_a,
        resistance_shunt=unit_v / (gsh * unit_a),
        ideality=tuple((a * unit_ideality).tolist()),
        nNsVth=tuple((a * unit_v).tolist()),
        dark=dark,
        rmse=unit_a * float(np.sqrt(np.mean(misses**2))),
        worst_error=float(worst),
        outliers=tuple(zip(voltage[wrong].tolist(), current[wrong].tolist(), strict=True)),
    )


def _dark_floor(volts: Array, amps: Array) -> float:
    """Well above the meter's offset, noise and resolution, which show where no current can flow."""
    impossible = amps[(volts * amps > 0) | (np.abs(volts) < 1e-3)]
    least = float(np.abs(amps[amps != 0]).min())
    offset = float(np.median(np.abs(impossible))) if len(impossible) else 0.0
    unresolved = ((amps == 0) & (np.abs(volts) > 1e-3)).any()
    return max(20 * min(offset, 0.01), least * (10 if unresolved else 0.01))


def _outliers(data: _Data) -> NDArray[np.bool_]:
    """Points far from a robust fit and from their neighbours; a smooth misfit is the model's."""
    least = _LEAST_OUTLIER[data.floor is not None]
    search = data.thinned()
    smooth = _Data(search.volts, shape.despiked(search.amps), search.floor).only(slice(1, -1))
    unknowns, _ = search.refine(smooth.start(_ONE_DIODE_GRID), _ONE_DIODE_RANGE, least / 2, 60)
    residuals, _, slope = data.evaluate(unknowns)
    distance = residuals / np.hypot(1, slope)
    limit = max(least, _OUTLIER_SIGMAS * 1.48 * float(np.median(np.abs(distance))))
    around = np.lib.stride_tricks.sliding_window_view(np.pad(distance, 2, mode="reflect"), 5)
    suspect = np.minimum(np.abs(distance), np.abs(distance - np.median(around, axis=1))) > limit
    if suspect.all():
        return ~suspect
    values = data.amps if data.floor is None else np.arcsinh(data.amps / data.floor)
    chord = np.interp(data.volts, data.volts[~suspect], values[~suspect])
    return suspect & (np.abs(values - chord) / np.hypot(1, slope) > limit)


def _best(data: _Data, diodes: int, unit_ideality: float) -> Array:
    """Add one diode at a time, trying each new one sharper and softer than those before."""
    search = data.thinned()
    a_range = _ONE_DIODE_RANGE
    best, _ = search.refine(search.start(_ONE_DIODE_GRID), a_range)
    alone = float(np.exp(best[-1]))
    for _ in range(1, diodes):
        # Idealities of 1 to 5, widened if the cells are of several junctions or miscounted.
        a_range = (
            max(min(1 / unit_ideality, 0.7 * alone), _ONE_DIODE_RANGE[0]),
            max(min(5 / unit_ideality, 5 * alone), 2 * alone),
        )
        before = np.exp(best[_SHARED + 1 :: 2])
        starts = [np.array([*best, -25, np.log(1.5 * alone)])]  # no worse than one diode fewer
        for new in (0.6, 1.5, 2.5):
            grid = [np.clip([*before * f, new * alone], *a_range) for f in (0.7, 0.8, 0.9, 1, 1.15)]
            starts.append(search.start(grid))
        trials = [search.refine(start, a_range, steps=60) for start in starts]
        best = min(trials, key=lambda trial: trial[1])[0]
    spread = data.only(slice(None, None, -(-len(data.volts) // _MOST_POINTS)))
    return spread.refine(best, a_range, steps=300 if len(spread.volts) < 500 else 60)[0]
