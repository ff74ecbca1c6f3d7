"""Key points of the correlated laws, with their exact derivatives."""

import numpy as np

from mpptkit.pv import diode, laws
from mpptkit.pv.diode import Array

MEASURED = ("i_sc", "v_oc", "i_mp", "v_mp")


def log_key_points(values: Array, cells: int, temperature: Array) -> tuple[Array, Array]:
    """ln of `MEASURED` (n × 4), and its derivatives (n × 4 × 5) by the laws' values (n × 5)."""
    il, i0, rs, rsh, a = parameters = laws.parameters_from(values, cells, temperature)
    points = diode.key_points(*parameters)
    i_sc, v_oc, i_mp, v_mp = (points[name] for name in MEASURED)
    zero = np.zeros_like(il)
    # I0 is not a law of its own: it follows IL, the diode voltage and the ideality.
    ln_i0 = np.stack([1 + zero, -1 / a, zero, zero, np.log(il / i0)])
    ln_rs = np.eye(5)[:, [laws.SERIES]]

    def at(v_d: Array) -> tuple[Array, Array]:
        """The current's derivatives at a fixed diode voltage, and the diode's conductance."""
        through = i0 * np.expm1(v_d / a)
        g_diode = (through + i0) / a
        return np.stack([il, zero, zero, v_d / rsh, g_diode * v_d]) - through * ln_i0, g_diode

    d_current, g_diode = at(i_sc * rs)
    g = g_diode + 1 / rsh
    d_i_sc = (d_current - g * i_sc * rs * ln_rs) / (1 + rs * g)

    d_current, g_diode = at(v_oc)
    d_v_oc = d_current / (g_diode + 1 / rsh)

    # The MPP moves so as to keep I·(1 + 2·Rs·g) - Vd·g at zero.
    v_d = v_mp + i_mp * rs
    d_current, g_diode = at(v_d)
    g = g_diode + 1 / rsh
    d_g = g_diode * ln_i0 - np.stack([zero, zero, zero, 1 / rsh, g_diode * (1 + v_d / a)])
    lever = v_d - 2 * rs * i_mp
    d_slope = d_current * (1 + 2 * rs * g) - lever * d_g + 2 * i_mp * rs * g * ln_rs
    d_v_d = d_slope / (2 * g * (1 + rs * g) + lever * g_diode / a)
    d_i_mp = d_current - g * d_v_d
    d_v_mp = d_v_d - rs * d_i_mp - i_mp * rs * ln_rs

    found = np.stack([i_sc, v_oc, i_mp, v_mp], axis=1)
    derivatives = np.stack([d_i_sc, d_v_oc, d_i_mp, d_v_mp]).transpose(2, 0, 1)
    return np.log(found), derivatives / found[:, :, None]
