"""Charging defaults for each battery chemistry. A battery's own datasheet overrides them."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Chemistry:
    """Voltages are per cell, at 25 °C."""

    lithium: bool
    minimum: float  # below it there is no battery, or one too flat to charge
    recharge: float  # under a full battery's resting voltage, so a night starts no new cycle
    full: float  # above it at power-on, absorption is skipped
    floating: float
    absorption: float
    ceiling: float  # of temperature compensation
    trip: float
    compensation: float  # V/K
    tail: float  # A per Ah
    charge_temperature: tuple[float, float]
    load: tuple[float, float] = (0, 0)  # a load output is off under the first, on over the second
    equalising: float = 0.0  # above absorption, for cells that can be topped up


_AGM = Chemistry(
    False, 1.65, 2.08, 2.12, 2.30, 2.40, 2.45, 2.55, -0.003, 0.04, (-10, 50), (1.95, 2.10)
)

CHEMISTRIES = {
    "flooded": replace(_AGM, floating=2.35, equalising=0.10),
    "agm": _AGM,
    "gel": _AGM,
    "lifepo4": Chemistry(
        True, 2.50, 3.27, 3.34, 3.375, 3.55, 3.60, 3.65, 0, 0.1, (0, 50), (3.00, 3.25)
    ),
    "nmc": Chemistry(
        True, 2.80, 3.90, 4.05, 4.05, 4.10, 4.15, 4.22, 0, 0.05, (0, 45), (3.30, 3.60)
    ),
}
