"""Published coefficients, ready to use as models."""

import pandas as pd
from numpy.typing import ArrayLike

from mpptkit.errors import InputError
from mpptkit.literature.regressions import KeyPointRegressions, Regression
from mpptkit.model import Coverage, Model, Source
from mpptkit.pv.laws import PrintedLaw, PrintedLaws

_PRESETS = {
    "410m": Model(
        name="410M",
        laws=PrintedLaws(
            cells=36,
            photocurrent=PrintedLaw(0.5381, 0.0006),
            saturation_current=PrintedLaw(2.5e-9, 0.0302, -1.22e-3, -1.71e-6, 3.73e-3, 4.56e-6),
            resistance_series=PrintedLaw(0.0637, 2.84e-3, -1.50e-4, 1.61e-6, -1.61e-4, 2.32e-7),
            resistance_shunt=PrintedLaw(411.0, -2.91e-3, -4.33e-4, -5.36e-7, 3.21e-4),
            ideality=PrintedLaw(1.2785, -4.58e-3, 1.40e-4, 7.18e-8, 2.35e-4, 7.44e-8),
        ),
        source=Source("preset", "Table 5 of IJIES 16(1), 2023, doi 10.22266/ijies2023.0228.44"),
        coverage=Coverage(irradiance=(700.0, 1000.0), temperature=(16.0, 48.0)),
        notes=("The printed laws hold only where they were measured.",),
    )
}
NAMES = tuple(_PRESETS)
REGRESSIONS_410M = KeyPointRegressions(
    v_oc=Regression("logarithmic", 36 * 0.6295, -0.00297, 0.0634),
    v_mp=Regression("logarithmic", 36 * 0.5096, -0.00352, 0.0177),
    i_sc=Regression("proportional", 0.5380, 0.0006),
    i_mp=Regression("proportional", 0.4999, 0.0005),
    r_s0=Regression("power", 36 * 0.1250, 0.000495, -0.5172),
    r_sh0=Regression("power", 36 * 411.3, -0.00305, 0.2906),
)


def preset(name: str) -> Model:
    """The model with a paper's printed coefficients. `NAMES` lists them."""
    try:
        return _PRESETS[name.strip().lower()]
    except KeyError:
        raise InputError(f"No preset is named {name!r}; choose {', '.join(NAMES)}.") from None


def key_points_410m(irradiance: ArrayLike, temperature: ArrayLike) -> pd.DataFrame:
    """The 410M's key-point regressions (eqs 6-11 of the preset's paper), for the whole module.

    One row for each broadcast pair of W/m² and °C. `r_s0` and `r_sh0` are -dV/dI in Ω at open
    and at short circuit. Two slips of Table 2 are mended: Vm,ref is 0.5096 V, and α6 is negative.
    """
    return REGRESSIONS_410M.key_points(irradiance, temperature)
