"""Key points of many I-V curves, which may be noisy and may stop short of either axis.

One diode is fitted to each curve, all curves at once, with most weight near the three key points.
That averages the noise out, and supplies the short-circuit end that a boost converter cannot reach.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mpptkit.fitting import shape
from mpptkit.fitting.sensitivity import MEASURED
from mpptkit.model import Dropped
from mpptkit.pv import diode
from mpptkit.pv.diode import Array, Parameters
from mpptkit.readers.sources import Curve

_MOST_POINTS = 200
_FEWEST_POINTS = 6
_BATCH = 500
_WORST_MISFIT = 0.05  # median distance from the fitted curve, with Voc and Isc as units

# The unknowns, in units of the curve's own size: IL, diode voltage, Rs, 1/Rsh and ln nNsVth.
_TYPICAL = np.array([1.0, 1.0, 0.05, 0.02, np.log(0.05)])
_ROOM = np.array([1.0, 1.0, 0.2, 0.2, 0.7])
_LOWEST = np.array([0.5, 0.5, 0.0, 1e-6, np.log(0.008)])
_HIGHEST = np.array([3.0, 3.0, 0.8, 1.0, np.log(0.5)])


def measure(
    curves: Sequence[Curve], stated: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, list[Dropped]]:
    """A table of key points indexed by curve number from 1, and the curves that gave none.

    `stated` holds the tracer's own key points, a row a curve, which are then preferred.
    """
    curves = [shape.tidied(curve) for curve in curves]
    usable, dropped = {}, []

    def drop(number: int, reason: str) -> None:
        curve = curves[number - 1]
        dropped.append(Dropped(number, curve.irradiance, curve.temperature, reason))

    for number, curve in enumerate(curves, 1):
        if reason := _shade(curve) if stated is not None else _flaw(curve) or _unstated(curve):
            drop(number, reason)
        else:
            usable[number] = curve
    if stated is not None:
        return stated.set_axis(range(1, len(curves) + 1)).loc[list(usable)], dropped

    kept = list(usable.values())
    batches = [_fit_batch(kept[at : at + _BATCH]) for at in range(0, len(kept), _BATCH)]
    found = np.vstack(batches) if batches else np.empty((0, 5))
    table = pd.DataFrame(found[:, :4], index=list(usable), columns=list(MEASURED))
    table.insert(0, "temperature", [curve.temperature for curve in kept])
    table.insert(0, "irradiance", [curve.irradiance for curve in kept])
    good = found[:, 4] < _WORST_MISFIT
    for number in table.index[~good]:
        drop(int(number), "is too noisy, or is not the curve of a diode")
    return table[good], dropped


def _unstated(curve: Curve) -> str | None:
    missing = [name for name in ("irradiance", "temperature") if getattr(curve, name) is None]
    flags = " and ".join(f"--{name}" for name in missing)
    return f"does not state its {' or '.join(missing)}; give {flags}" if missing else None


def _shade(curve: Curve) -> str | None:
    enough = len(curve.voltage) >= _FEWEST_POINTS
    step = shape.shade_step(curve.voltage, curve.current) if enough else None
    if step is None:
        return None
    return f"is shaded, with a step near {step:.3g} V, so no single-diode model fits it"


def _flaw(curve: Curve) -> str | None:
    if len(curve.voltage) < _FEWEST_POINTS:
        return f"has fewer than {_FEWEST_POINTS} points"
    if curve.unsteady:
        return "is bent, as the light changed during its sweep; sweep again in steady light"
    unlit = curve.irradiance is not None and not curve.irradiance > 0
    if unlit or shape.is_dark(curve.voltage, curve.current):
        return "is dark (`mpptkit fit-curve` fits a dark curve)"
    if reason := _shade(curve):
        return reason
    volts, amps = curve.voltage, shape.despiked(curve.current)
    peak = 1 + int(np.argmax((volts * amps)[1:-1]))
    if ((volts >= 0) & (amps > 0)).sum() < _FEWEST_POINTS - 1:
        return "has too few points between short and open circuit"
    if volts[0] > 0.85 * volts[peak] or amps[peak:].min() > 0.75 * amps[peak]:
        return "does not reach far enough on both sides of its maximum power point"
    return None


def _padded(curves: Sequence[Curve]) -> tuple[Array, Array, Array, Array]:
    """Voltages, currents and a mask, a row a curve, and the units that make each about 1."""
    rows, units = [], []
    for curve in curves:
        smooth = shape.despiked(curve.current)
        lit = (curve.voltage >= 0) & (smooth > 0)
        top = np.median(smooth[lit][:5])
        near = (curve.voltage > -0.05 * curve.voltage[-1]) & (smooth > -0.2 * top)
        volts, amps = shape.thinned(curve.voltage[near], curve.current[near], _MOST_POINTS)
        units.append((curve.voltage[lit][-1], top))
        rows.append(np.stack([volts / units[-1][0], amps / top, np.ones_like(amps)]))
    block = np.zeros((3, len(rows), max(row.shape[1] for row in rows)))
    for index, row in enumerate(rows):
        block[:, index, : row.shape[1]] = row
    return block[0], block[1], block[2], np.array(units)


def _parameters(unknowns: Array) -> Parameters:
    il, v_d, rs, gsh, ln_a = unknowns.T[:, :, None]
    return Parameters(il, il * np.exp(-v_d / np.exp(ln_a)), rs, 1 / gsh, np.exp(ln_a))


def _fit_batch(curves: Sequence[Curve]) -> Array:
    """Each curve's i_sc, v_oc, i_mp, v_mp and misfit."""
    volts, amps, mask, units = _padded(curves)
    unknowns = np.tile(_TYPICAL, (len(curves), 1))
    for turn in range(12):
        il, i0, rs, rsh, a = parameters = _parameters(unknowns)
        model = diode.current(volts, *parameters)
        v_d = volts + model * rs
        through = i0 * np.exp(v_d / a)
        g = through / a + 1 / rsh
        by_ln_a = through * (v_d - unknowns[:, 1:2]) / a
        columns = [1 - through / il, through / a, -g * model, -v_d, by_ln_a]
        # Distance across the curve, since voltage noise swamps the current on the steep side.
        across = 1 / np.hypot(1, g / (1 + rs * g))
        jacobian = np.stack(columns, axis=2) * (across / (1 + rs * g))[:, :, None]
        distance = (model - amps) * across
        ranked = np.sort(np.where(mask > 0, np.abs(distance), np.inf), axis=1)
        misfit = ranked[np.arange(len(ranked)), mask.sum(axis=1).astype(int) // 2]
        scatter = 1.48 * misfit[:, None] + 1e-6
        weights = mask / (1 + (distance / (5 * scatter + 0.2 * 0.5**turn)) ** 2)
        # Where noise is high, every point is needed more than the diode's small bias matters.
        power = volts * model / (volts * model).max(axis=1, keepdims=True)
        closeness = np.exp((power - 1) / 0.04) + np.exp(-np.abs(power) / 0.1)
        weights *= closeness + np.minimum(1, 0.02 + (scatter / 0.003) ** 2)
        pull = (scatter / _ROOM) ** 2
        weighted = (jacobian * weights[:, :, None]).transpose(0, 2, 1)
        curvature = weighted @ jacobian + np.eye(5) * pull[:, None, :]
        gradient = (weighted @ distance[:, :, None])[:, :, 0] + pull * (unknowns - _TYPICAL)
        pinned = (unknowns <= _LOWEST) & (gradient > 0)
        curvature += 1e9 * np.eye(5) * pinned[:, None, :]
        step = np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0]
        step /= np.maximum(1, np.abs(step / _ROOM).max(axis=1, keepdims=True) / 0.6)
        unknowns = np.clip(unknowns - step, _LOWEST, _HIGHEST)
    points = diode.key_points(*_parameters(unknowns))
    found = np.hstack([points[name] for name in MEASURED]) * units[:, [1, 0, 1, 0]]
    return np.column_stack([found, misfit])
