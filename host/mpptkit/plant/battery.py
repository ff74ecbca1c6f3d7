"""Batteries for the plant: resting voltage against charge, and resistance to the last of it.

The figures are typical of each chemistry, not of one product.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cell:
    soc: tuple[float, ...]
    volts: tuple[float, ...]
    overpotential: float  # V at 1 C, times the room left
    headroom: float  # the room left at full charge, which sets the float current


_LEAD = Cell((0, 0.1, 1), (1.75, 1.95, 2.13), 0.2, 0.004)

CELLS = {
    "flooded": _LEAD,
    "agm": _LEAD,
    "gel": _LEAD,
    "lifepo4": Cell((0, 0.1, 0.3, 0.9, 0.98, 1), (2.6, 3.2, 3.27, 3.33, 3.35, 3.6), 0.03, 0.01),
    "nmc": Cell((0, 0.1, 0.5, 0.8, 1), (3.0, 3.5, 3.72, 3.98, 4.2), 0.03, 0.1),
}


@dataclass(frozen=True)
class Battery:
    """With no capacity it is a fixed `voltage`; with one, voltage follows `soc`."""

    voltage: float = 0.0
    resistance: float = 0.03
    chemistry: str = "lifepo4"
    cells: int = 16
    capacity: float = 0.0  # Ah
    soc: float = 0.5
