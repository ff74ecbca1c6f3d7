"""How far real modules stray from the physical laws."""

import numpy as np

from mpptkit.fitting.physical import Reference, physical_matrix
from mpptkit.fitting.regression import Prior
from mpptkit.pv import laws

# fmt: off
_SPREAD = np.array([
    # 1     x      q      t      x·t    q·t    t²
    [0.50, 0.020, 0.020, 0.020, 0.005, 0.005, 0.003],  # ln photocurrent
    [0.20, 0.012, 0.008, 0.040, 0.004, 0.004, 0.003],  # diode voltage, as a fraction of Voc
    [1.00, 0.200, 0.100, 0.200, 0.100, 0.050, 0.050],  # ln series resistance
    [1.50, 0.200, 0.100, 0.300, 0.100, 0.100, 0.100],  # ln shunt resistance
    [0.20, 0.040, 0.030, 0.100, 0.030, 0.020, 0.020],  # ln ideality
])
# fmt: on


def physical_prior(ref: Reference, cells: int, a: float | None = None) -> Prior:
    """Laws through `ref`, and the room that each coefficient has around them."""
    spread = _SPREAD.copy()
    spread[laws.DIODE_VOLTAGE] *= ref.v_oc
    return Prior(physical_matrix(ref, cells, a), spread)
