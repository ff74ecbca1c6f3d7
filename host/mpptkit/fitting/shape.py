"""What an I-V curve's shape says before any model is fitted: its noise, darkness and shade."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from mpptkit.pv.diode import Array, as_arrays
from mpptkit.readers.sources import Curve

_ANGLES = np.linspace(-0.1, np.pi / 2 + 0.1, 96)
_NORMALS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_SHADE_DEPTH = 0.025  # below the curve's convex hull, with Voc and Isc as units


def tidied(curve: Curve) -> Curve:
    """Finite points by rising voltage, which a curve that no reader made may not have."""
    volts, amps = (x.ravel() for x in as_arrays(voltage=curve.voltage, current=curve.current))
    order = np.argsort(volts, kind="stable")
    order = order[np.isfinite(volts + amps)[order]]
    return replace(curve, voltage=volts[order], current=amps[order])


def thinned(voltage: Array, current: Array, most: int) -> tuple[Array, Array]:
    """At most `most` points, each the median of a run of neighbours."""
    run = -(-len(voltage) // most)
    if run == 1:
        return voltage, current
    run |= 1  # the median of an odd run of a falling curve is one of its own points
    starts = np.linspace(0, len(voltage) - run, len(voltage) // run).astype(int)
    runs = starts[:, None] + np.arange(run)
    return np.median(voltage[runs], axis=1), np.median(current[runs], axis=1)


def despiked(current: Array) -> Array:
    """Each inner point replaced by the median of three, which leaves a falling curve as it is."""
    before, here, after = current[:-2], current[1:-1], current[2:]
    smooth = current.copy()
    smooth[1:-1] = np.minimum(
        np.maximum(here, np.minimum(before, after)), np.maximum(before, after)
    )
    return smooth


def noise_of(current: Array) -> float:
    """The standard deviation in A, from the flatter half of the curve; 0 if it is too short."""
    bends = np.sort(np.abs(np.diff(current[: len(current) // 2 + 1], 2)))
    return float(bends[len(bends) // 2]) * 1.48 / 6**0.5 if len(bends) > 2 else 0.0


def is_dark(voltage: Array, current: Array) -> bool:
    """Whether the panel generates nothing that stands out from the noise."""
    forward = current[voltage >= 0]
    low = forward[: max(3, len(forward) // 6)]
    least = max(2 * noise_of(current), 1e-3 * float(np.percentile(np.abs(current), 90)))
    return len(low) == 0 or float(np.median(low)) <= least


def shade_step(voltage: Array, current: Array) -> float | None:
    """The voltage of the deepest step, if the curve has one.

    An evenly lit panel's curve is concave. Each bypass diode that conducts cuts a notch in it.
    """
    voltage, current = thinned(voltage, current, 120)
    noise, current = noise_of(current), median_filter(current, 5, mode="nearest")
    lit = (voltage > 0) & (current > 0)
    lit[0] = False  # the ends have no neighbours to vouch for them
    lit[-1] &= current[-1] < current[-2]
    volts, amps = voltage[lit], current[lit]
    if len(volts) < 6:
        return None
    top = amps.max()
    reach = np.stack([volts / volts[-1], amps / top], axis=1) @ _NORMALS
    depth = (reach.max(axis=0) - reach).min(axis=1)
    depth = np.minimum(depth[1:], depth[:-1])  # a notch is wider than one point
    deepest = int(depth.argmax())
    return float(volts[deepest]) if depth[deepest] > _SHADE_DEPTH + 4 * noise / top else None
