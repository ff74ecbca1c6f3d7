"""Several diodes in parallel: I = IL - Σ I0k·(exp(Vd/ak) - 1) - Vd/Rsh, with Vd = V + I·Rs."""

import numpy as np
from numpy.typing import ArrayLike

from mpptkit.pv import diode
from mpptkit.pv.diode import Array


def current(
    voltage: ArrayLike,
    photocurrent: float,
    saturation_currents: ArrayLike,
    resistance_series: float,
    resistance_shunt: float,
    nNsVths: ArrayLike,
) -> Array:
    """Current in A at voltages in V, given one saturation current and one nNsVth a diode."""
    volts = np.asarray(voltage, dtype=float)
    i0, a = np.asarray(saturation_currents, dtype=float), np.asarray(nNsVths, dtype=float)
    rs, rsh = resistance_series, resistance_shunt
    # Each diode alone carries too little, so Newton's method falls to the root from above.
    amps = diode.current(volts[..., None], photocurrent, i0, rs, rsh, a).min(axis=-1)
    for _ in range(50 if len(a) > 1 else 0):
        v_d = volts + amps * rs
        through = i0 * np.expm1(np.minimum(v_d[..., None] / a, 700))
        g = ((through + i0) / a).sum(axis=-1) + 1 / rsh
        step = (photocurrent - through.sum(axis=-1) - v_d / rsh - amps) / (1 + rs * g)
        amps = amps + step
        if not np.any(np.abs(step) > 1e-10 * (np.abs(amps) + photocurrent)):
            break
    return amps
