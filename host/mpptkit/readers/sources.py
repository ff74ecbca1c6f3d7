"""What can be known about a panel. Units are V, A, W/m² and °C, for the whole module.

`origin` names the file, for messages. `notes` say what was assumed or skipped in reading it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpptkit.readers._datasheet import Datasheet
from mpptkit.readers._described import Described
from mpptkit.readers._key_points import KEY_POINT_COLUMNS, KeyPoints

__all__ = ["KEY_POINT_COLUMNS", "Curve", "Curves", "Datasheet", "KeyPoints", "Source"]

UNSTEADY = "unsteady"  # in a curve's label, it says that the light changed during the sweep


@dataclass(eq=False)
class Curve(Described):
    """One I-V curve by rising voltage. Generated current is positive, so a dark one is negative."""

    voltage: NDArray[np.float64]
    current: NDArray[np.float64]
    irradiance: float | None = None
    temperature: float | None = None
    unsteady: bool = False


@dataclass(eq=False)
class Curves(Described):
    """Many curves of one panel, with their key points if the file states them."""

    curves: list[Curve]
    key_points: KeyPoints | None = None


Source = Datasheet | KeyPoints | Curve | Curves
