"""What can be known about a panel. Units are V, A, W/m² and °C, for the whole module.

`origin` names the file, for messages. `notes` say what was assumed or skipped in reading it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mpptkit.readers.options import ReadOptions

KEY_POINT_COLUMNS = ("irradiance", "temperature", "i_sc", "v_oc", "i_mp", "v_mp")


@dataclass(kw_only=True, eq=False)
class _Source:
    origin: str = ""
    name: str = ""
    cells: int | None = None  # in series
    notes: list[str] = field(default_factory=list)


@dataclass
class Datasheet(_Source):
    """Figures at 1000 W/m² and 25 °C.

    A PAN file fills `extra` with PVsyst's own parameters under pvlib's names (`R_s`, `R_sh_ref`,
    `R_sh_0`, `R_sh_exp`, `gamma_ref`, `mu_gamma`), `technology`, and `relative_efficiency`,
    which maps an irradiance to the efficiency there over that at 1000 W/m² (0.977 for -2.3 %).
    """

    v_oc: float
    i_sc: float
    v_mp: float
    i_mp: float
    alpha_sc: float | None = None  # A/K
    beta_voc: float | None = None  # V/K
    gamma_pmp: float | None = None  # 1/K
    noct: float | None = None
    area_m2: float | None = None
    bypass_diodes: int | None = None
    extra: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_mapping(
        cls,
        mapping: Mapping[str, Any],
        origin: str = "datasheet",
        options: ReadOptions | None = None,
    ) -> "Datasheet":
        """Check a datasheet's figures. Each is a number, or text with a unit."""
        from mpptkit.readers._datasheet import datasheet_from_mapping

        return datasheet_from_mapping(mapping, origin, options or ReadOptions())


@dataclass(eq=False)
class KeyPoints(_Source):
    """Measured key points: `table` has the columns KEY_POINT_COLUMNS, all finite."""

    table: pd.DataFrame
    area_m2: float | None = None

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, origin: str = "key points", options: ReadOptions | None = None
    ) -> "KeyPoints":
        """Read a DataFrame as a file's table is read. Dark and incomplete rows are left out."""
        from mpptkit.readers._key_points import key_points_from_frame

        return key_points_from_frame(frame, origin, options or ReadOptions())


@dataclass(eq=False)
class Curve(_Source):
    """One I-V curve by rising voltage. Generated current is positive, so a dark one is negative."""

    voltage: NDArray[np.float64]
    current: NDArray[np.float64]
    irradiance: float | None = None
    temperature: float | None = None


@dataclass(eq=False)
class Curves(_Source):
    """Many curves of one panel, with their key points if the file states them."""

    curves: list[Curve]
    key_points: KeyPoints | None = None


Source = Datasheet | KeyPoints | Curve | Curves
