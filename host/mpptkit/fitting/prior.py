"""How real modules stray from the physical laws, and by how much.

The tables are rounded from an empirical-Bayes fit to NREL's mPERT matrices, so scores on those
matrices flatter them. The fill factor places a module between the two kinds, because neither a
datasheet nor a table need name its own.
"""

import numpy as np

from mpptkit.fitting.physical import Reference, physical_matrix
from mpptkit.fitting.regression import Prior
from mpptkit.pv import laws

_CRYSTALLINE_FILL, _THIN_FILM_FILL = 0.74, 0.60

# Rows: ln photocurrent, diode voltage as a fraction of Voc, ln Rs, ln Rsh, ln ideality.
# fmt: off
_CRYSTALLINE_SHIFT = np.array([
    # 1    x       q       t      x·t   q·t  t²
    [0,  0,      0.008,  0,     0,    0,   0],
    [0,  0.002, -0.008,  0,     0,    0,   0],
    [0,  0,      0,      0.08,  0,    0,   0],
    [0,  0,     -0.15,  -0.05,  0,    0,   0],
    [0, -0.08,   0.07,   0,     0.04, 0,   0],
])
_CRYSTALLINE_SPREAD = np.array([
    [0.5, 0.015, 0.015, 0.017, 0.045, 0.045, 0.003],
    [0.2, 0.008, 0.008, 0.030, 0.004, 0.004, 0.005],
    [1.0, 0.15,  0.15,  0.15,  0.08,  0.05,  0.08],
    [1.5, 0.25,  0.15,  0.40,  0.12,  0.12,  0.15],
    [0.2, 0.045, 0.05,  0.07,  0.03,  0.02,  0.03],
])
_THIN_FILM_SHIFT = np.array([
    [0,  0.07,   0,      0,     0,    0,   0],
    [0, -0.007, -0.012,  0,     0.01, 0,   0],
    [0, -0.4,   -0.2,   -0.5,   0.15, 0,   0],
    [0, -0.3,   -0.4,    0,     0,    0,   0],
    [0,  0,      0.06,  -0.05,  0.06, 0,   0],
])
_THIN_FILM_SPREAD = np.array([
    [0.5, 0.035, 0.04,  0.03,  0.06,  0.06,  0.005],
    [0.2, 0.020, 0.018, 0.06,  0.005, 0.005, 0.007],
    [1.0, 0.30,  0.25,  0.35,  0.12,  0.08,  0.15],
    [1.5, 0.30,  0.35,  0.50,  0.15,  0.15,  0.15],
    [0.2, 0.07,  0.08,  0.15,  0.04,  0.03,  0.05],
])
# fmt: on


def physical_prior(ref: Reference, cells: int, a: float | None = None, *, stray: float) -> Prior:
    """Laws through `ref`, and the room that each coefficient has around them.

    `a` is nNsVth in V where it is known. `stray` scales how far crystalline cells depart.
    """
    thin = (_CRYSTALLINE_FILL - ref.fill_factor) / (_CRYSTALLINE_FILL - _THIN_FILM_FILL)
    thin = min(max(thin, 0.0), 1.0)
    units = np.ones((len(laws.LAWS), 1))
    units[laws.DIODE_VOLTAGE] = ref.v_oc
    mean = physical_matrix(ref, cells, a or ref.natural_a * (1 + 0.3 * thin))
    shift = stray * (1 - thin) * _CRYSTALLINE_SHIFT + thin * _THIN_FILM_SHIFT
    spread = _CRYSTALLINE_SPREAD ** (1 - thin) * _THIN_FILM_SPREAD**thin
    return Prior(mean + units * shift, units * spread)
