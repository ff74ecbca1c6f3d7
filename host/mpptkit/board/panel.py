"""Checks of a board against the panel that it is to run."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mpptkit.board.chemistry import CHEMISTRIES
from mpptkit.board.limits import in_units, setpoint_key
from mpptkit.board.schema import Battery, Board, Resistor
from mpptkit.board.sensors import InaCurrent

if TYPE_CHECKING:
    from mpptkit.model import Model

_HOT_C = 70
_MOST_PANEL_AMPERES = 65.0  # see `mppt.track.hybrid`
_START_SHARE = 31 / 32  # of the panel voltage trip, under which the converter starts


def _point(model: "Model", name: str, celsius: float = 25) -> float:
    return float(model.key_points(1000, celsius)[name])


def _cold_voc(board: Board, model: "Model") -> tuple[float, str]:
    volts = _point(model, "v_oc", board.limits.coldest)
    return volts, f"the panel's Voc of {volts:.1f} V at {board.limits.coldest:g} °C"


def problems(board: Board, model: "Model") -> Iterator[str]:
    found, sensors, load = in_units(board), board.sensors, board.load
    cold_v, cold = _cold_voc(board, model)
    if cold_v > _START_SHARE * found["v_pv_max"]:
        key, volts, cure = "limits.panel_voltage_trip", board.limits.panel_voltage_trip, "it needs"
        if volts is None or sensors.v_pv.full_scale < cold_v:
            # Raising the number alone would pass this check, and make every reading wrong.
            key, volts = "sensors.v_pv.full_scale", sensors.v_pv.full_scale
            cure = "the circuit needs a divider that measures up to"
        yield f"{key} is {volts:g} V, too low for {cold}; {cure} {1.07 * cold_v:.1f} V or more."
    current = sensors.i_pv
    if isinstance(current, InaCurrent) and current.side == "high" and cold_v > current.input_volts:
        yield (
            f"sensors.i_pv is an {current.type.upper()}, which stands {current.input_volts:g} V, "
            f'below {cold}; put its shunt in the negative lead and say side = "low".'
        )

    battery = isinstance(load, Battery)
    lowest_v = found["v_out_min" if battery else "v_out_limit"]
    v_mp, out_v = _point(model, "v_mp"), found["v_out_limit"]
    if cold_v > lowest_v and not board.converter.disconnect:
        yield (
            f"{cold} is above {'the flat battery' if battery else setpoint_key(board)} "
            f"({lowest_v:g} V), so current would flow through the diode with the gate off; "
            "fit a panel disconnect and set converter.disconnect, or raise the output voltage."
        )
    if v_mp >= out_v:
        yield (
            f"the panel's Vmp of {v_mp:.1f} V is above the output's {out_v:g} V, "
            "and a boost converter can only step up."
        )
    elif not isinstance(load, Resistor) and 1 - v_mp / out_v > board.converter.max_duty:
        yield (
            f"stepping the panel's Vmp of {v_mp:.1f} V up to {out_v:g} V takes a duty of "
            f"{1 - v_mp / out_v:.2f}, above converter.max_duty ({board.converter.max_duty:g})."
        )
    if (i_sc := _point(model, "i_sc")) > _MOST_PANEL_AMPERES:
        yield f"the panel's Isc is {i_sc:.0f} A, and the firmware holds {_MOST_PANEL_AMPERES:g} A."


def cautions(board: Board, model: "Model") -> Iterator[str]:
    found, load = in_units(board), board.load
    cold_v, cold = _cold_voc(board, model)
    i_mp, full_scale = _point(model, "i_mp"), board.sensors.i_pv.full_scale
    if i_mp > found["i_pv_limit"]:
        yield f"The panel's Imp of {i_mp:.3g} A will be held down to {found['i_pv_limit']:.3g} A."
    elif i_mp < 0.1 * full_scale:
        yield (
            f"The panel's Imp of {i_mp:.2g} A is under a tenth of sensors.i_pv.full_scale "
            f"({full_scale:g} A), so noise will cost some tracking."
        )
    held_v = found.get("float", found["v_out_limit"])
    if cold_v > held_v:
        yield (
            f"The output cannot be held at {held_v:g} V against {cold}: "
            f"the disconnect will open at {found['v_out_max']:g} V instead."
        )
    hot_duty = 1 - _point(model, "v_mp", _HOT_C) / found["v_out_limit"]
    if not isinstance(load, Resistor) and hot_duty > board.converter.max_duty:
        yield f"At {_HOT_C} °C the peak needs a duty of {hot_duty:.2f}, above converter.max_duty."
    if isinstance(load, Battery) and not board.limits.output_current:
        amperes = _point(model, "p_mp") / found["recharge"]
        if amperes > load.capacity * (1.0 if CHEMISTRIES[load.chemistry].lithium else 0.3):
            yield (
                f"The panel can charge at {amperes:.3g} A, which is fast for {load.capacity:g} Ah; "
                "set limits.output_current from the battery's datasheet."
            )
