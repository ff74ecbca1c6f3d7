"""A whole converter in standard values, with the board file that describes it."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from mpptkit.board import Board, find_problems
from mpptkit.board.chips import CHIPS
from mpptkit.board.limits import in_units
from mpptkit.board.sensors import AdcChannel, Ads1115Channel
from mpptkit.board.stages import stage_of
from mpptkit.model import Model
from mpptkit.sizing import sensing, trips
from mpptkit.sizing.open_load import open_load_peak
from mpptkit.sizing.power import Sizing
from mpptkit.sizing.standard import E6, E12, at_least

_VOLTAGE_ROOM = 1.12  # of a divider's range, over the most that it must read
_CURRENT_ROOM = 1.35  # the firmware's limit is 0.89 of the range, and a cloud's edge adds light
_LOW_INDUCTANCE = 0.8  # of its value, by tolerance
_SHARES = {  # of a sensor's range: the most that each of the board file's limits may be
    "panel_voltage_trip": ("v_pv", 0.97),
    "panel_current_trip": ("i_pv", 0.97),
    "panel_current": ("i_pv", 0.89),
    "output_current_trip": ("i_out", 0.97),
}


@dataclass(frozen=True)
class Design:
    sensors: dict[str, sensing.Divider | sensing.Shunt]  # by channel; an INA needs neither
    voltage_trip: trips.Trip
    current_trip: trips.Trip
    saturation_current: float  # that the inductor must carry, for the trip to be in time
    open_load_peak: float | None  # V, without the hardware trip
    board_lines: str
    notes: list[str]


def design(
    model: Model, base: Board, power: Sizing, has_inductor: bool, has_capacitors: bool
) -> Design:
    """Parts around `power`. Chip, sensor types and load come from `base`.

    An inductor or capacitors that one has already are kept. Others are rounded up.
    """
    stage, inductance = stage_of(base), power.inductance
    converter: dict[str, object] = {
        "stage": power.stage,
        "frequency": round(power.frequency),
        "inductance": inductance if has_inductor else at_least(inductance, E12),
    }
    for key in ("input_capacitance", "output_capacitance"):
        least = 0 if has_capacitors else at_least(2 * getattr(power, key), E6)
        converter[key] = max(getattr(base.converter, key), least)

    # A load with no chemistry takes its trip from the divider's range, so set that aside.
    firmware_trip = in_units(base.changed(sensors={"v_out": {"full_scale": 1e6}}))["v_out_max"]
    sensors = dict(_sensors(model, base, power, firmware_trip))
    scales = {
        name: {"full_scale": part.full_scale, "zero": getattr(part, "zero", 0)}
        for name, part in sensors.items()
    }
    if base.sensors.current_name in scales and getattr(base.sensors.current, "reversed", False):
        scales[base.sensors.current_name]["reversed"] = False  # the new amplifier's output rises
    current_trip = trips.over_current(power.peak_current, stage.SWITCH_SENSE_NEGATIVE)
    lowest_out = in_units(base)["v_out_min"] or power.v_out
    slope = stage.on_volts(power.cold_open_circuit_voltage, lowest_out) / inductance

    changes: dict[str, Any] = {"converter": converter, "sensors": scales}
    changes["limits"] = base.limits.model_dump(exclude_defaults=True) | _lowered(base, sensors)
    peak, notes = _try_out(model, base, changes)
    if peak:
        notes.append(
            f"If the battery or load comes off in full sun, the output reaches {peak:.0f} V before "
            "the firmware stops it. Fit the voltage trip, and rate the output's parts for more."
        )
    changes["load"] = base.load.model_dump(exclude_defaults=True)
    return Design(
        sensors=sensors,
        voltage_trip=trips.over_voltage(firmware_trip),
        current_trip=current_trip,
        saturation_current=current_trip.highest + slope / _LOW_INDUCTANCE * trips.DELAY,
        open_load_peak=peak,
        board_lines="\n\n".join(_tables(changes)),
        notes=notes,
    )


def _sensors(
    model: Model, board: Board, power: Sizing, firmware_trip: float
) -> Iterator[tuple[str, sensing.Divider | sensing.Shunt]]:
    most = {
        "v_pv": _VOLTAGE_ROOM * power.cold_open_circuit_voltage,
        "i_pv": _CURRENT_ROOM * float(model.key_points(1000, 25)["i_sc"]),
        "i_out": max(_CURRENT_ROOM * power.i_out, 1.13 * (board.limits.output_current or 0)),
        "v_out": _VOLTAGE_ROOM * firmware_trip,
    }
    for name, channel in board.sensors.fast().items():
        if isinstance(channel, AdcChannel):
            blind, top = CHIPS[board.chip].adc_volts
        elif isinstance(channel, Ads1115Channel):
            blind, top = 0.0, channel.full_scale_volts
        else:
            continue
        if name == board.sensors.current_name:
            yield name, sensing.shunt(most[name], top, blind)
        else:
            yield name, sensing.divider(most[name], top)


def _lowered(board: Board, sensors: dict[str, sensing.Divider | sensing.Shunt]) -> dict[str, float]:
    """The board's own limits that the new, narrower ranges could never see, drawn into them."""
    lowered = {}
    for key, (name, share) in _SHARES.items():
        most = round(share * sensors[name].full_scale, 1) if name in sensors else math.inf
        if (getattr(board.limits, key) or 0) > most:
            lowered[key] = most
    return lowered


def _try_out(model: Model, base: Board, changes: dict[str, Any]) -> tuple[float | None, list[str]]:
    """The open-load peak of the board that these changes make, or why it cannot work."""
    try:
        board = base.changed(**changes)
    except ValidationError as error:
        keys = ", ".join(".".join(map(str, each["loc"])) for each in error.errors())
        return None, [f"The firmware cannot run this design: {keys} is out of its range."]
    if problems := find_problems(board, model):
        return None, [f"The firmware cannot run this design: {text}" for text in problems]
    return open_load_peak(model, board), []


def _tables(tables: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name, table in tables.items():
        if any(isinstance(value, dict) for value in table.values()):
            yield from _tables(table, f"{name}.")
        elif table:
            lines = (f"{key} = {_value(value)}" for key, value in table.items())
            yield "\n".join([f"[{prefix}{name}]", *lines])


def _value(value: object) -> str:
    if not isinstance(value, float):
        return json.dumps(value)
    return f"{value * 1e6:.4g}e-6" if 0 < value < 0.01 else f"{value:.6g}"
