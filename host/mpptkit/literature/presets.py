"""Every set of coefficients that the four papers print, by name, with its source."""

from dataclasses import dataclass
from typing import Any

from mpptkit.errors import InputError
from mpptkit.literature import panels
from mpptkit.literature.laws import LAWS, FittedLaw
from mpptkit.literature.one_diode import OneDiode
from mpptkit.literature.power import PowerModule
from mpptkit.readers.sources import Datasheet
from mpptkit.thermal import MAIFI_HEAT_LOSS

__all__ = ["PRESETS", "Preset", "preset"]

_MAIFI = (
    "Maifi, Kerbache, Hioual and Chari, Calculation of the Internal Parameters of a Photovoltaic "
    "Panel from the Measured External Parameters, 2017"
)
_CHAKIRI = (
    "Chakiri and Lamchich, Modelling effect of temperature and irradiance changes of Assa, "
    "Morocco on photovoltaic modules' performance"
)
_IJIES = "IJIES 16(1), 2023, doi 10.22266/ijies2023.0228.44"
_AMROUN = (
    "Amroun, Salim, Ghezal, Kacha and Khadraoui, Models for evaluating the maximum power "
    "produced by a Photovoltaic generator, 2021"
)


@dataclass(frozen=True)
class Preset:
    value: Any
    source: str


def _table_2(name: str, *figures: float) -> tuple[str, Preset]:
    """A row of Table 2 of Amroun et al., in its own units."""
    p_mp, v_oc, i_sc, v_mp, i_mp, mu_percent, beta_mv, alpha_percent, area, percent = figures
    coefficients = alpha_percent / 100, beta_mv / 1000 / v_oc, mu_percent / 100
    module = PowerModule(p_mp, v_oc, i_sc, v_mp, i_mp, area, percent / 100, *coefficients)
    return name, Preset(module, f"{_AMROUN}, Table 2")


PRESETS = {
    "410m": Preset(panels.preset("410m"), f"{_IJIES}, Table 5"),
    "410m-datasheet": Preset(
        Datasheet(
            21.0, 0.65, 16.8, 0.59, 0.65e-4, -0.0036 * 21, name="410M", cells=36, origin="410M"
        ),
        f"{_IJIES}, Table 1",
    ),
    "410m-regressions": Preset(
        panels.REGRESSIONS_410M,
        f"{_IJIES}, Table 2, with Vm,ref and the sign of α6 mended",
    ),
    "410m-eq-37": Preset(
        FittedLaw(LAWS[37], (0.0438, 0.0045, 0.0199, -0.549)),
        f"{_IJIES}, Table 6, whose first Rref2 is read as Rref1",
    ),
    "410m-eq-38": Preset(
        FittedLaw(LAWS[38], (1.235, -0.0052, 4.7e-6)),
        f"{_IJIES}, Table 7, with c14 negative since n falls with heat",
    ),
    "maifi-heat-loss": Preset(MAIFI_HEAT_LOSS, _MAIFI),
    "maifi-two-diodes": Preset(
        {
            "resistance_series": 0.761,
            "resistance_shunt": 4656.0,
            "saturation_current": (1.9528e-6, 1.9001e-6),
            "ideality": (1.9, 1.77),
        },
        _MAIFI,
    ),
    "nu-235e1h": Preset(
        OneDiode(37.0, 8.60, 60, alpha_sc=0.00053 * 8.60, slope_at_v_oc=1.15 / 2),
        f"{_CHAKIRI}, the listing, with Table 1's coefficient of Isc",
    ),
    "nu-235e1h-datasheet": Preset(
        Datasheet(
            *(37.9, 8.49, 30.3, 7.76, 0.00053 * 8.49, -0.130, -0.00485),
            name="NU-235E1H",
            cells=60,
            origin="NU-235E1H",
        ),
        f"{_CHAKIRI}, Table 1",
    ),
    "bp-340": Preset(
        PowerModule(
            *(40.0, 20.0, 2.6, 16.5, 2.42, 0.351, 40 / 351, 0.00065, -0.090 / 20, -0.005),
            a=0.0002,
            b=0.0004,
            c=0.1007,
            d=0.1018,
        ),
        f"{_AMROUN}, Table 1 and eq 1",
    ),
    **dict(
        [
            _table_2("sp75", 75, 21.7, 4.8, 17, 4.4, -0.35, -77, 0.26, 0.562, 13.5),
            _table_2("us-64", 64, 23.8, 4.8, 16.5, 3.88, -0.21, -38, 0.1, 1.01, 6.32),
            _table_2("st40", 40, 23.3, 2.68, 16.6, 2.41, -0.6, -43, 0.0131, 0.43, 9.4),
        ]
    ),
}


def preset(name: str) -> Any:
    """The printed coefficients of this name; `PRESETS[name].source` cites them."""
    if name not in PRESETS:
        raise InputError(f"No preset is named {name!r}; choose {', '.join(PRESETS)}.")
    return PRESETS[name].value
