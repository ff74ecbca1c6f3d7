"""A board's limits and setpoints, as the integers that the control core compares with."""

from mpptkit.board.chemistry import CHEMISTRIES
from mpptkit.board.schema import Battery, Board, Resistor

_EQUALISING_MARGIN = 0.05  # V a cell, up to the trip


def milli(value: float) -> int:
    return round(value * 1000)


def board_limits(board: Board) -> dict[str, int]:
    """The limits and setpoints, with those that the board file leaves out worked out."""
    return _limits(board) | _load(board)


def _limits(board: Board) -> dict[str, int]:
    limits, sensors = board.limits, board.sensors
    given_trip = limits.panel_current_trip if sensors.i_pv else limits.output_current_trip
    current_trip = given_trip or 0.97 * sensors.current.full_scale
    most = 0.92 * current_trip
    return {
        "v_pv_max_mv": milli(limits.panel_voltage_trip or 0.97 * sensors.v_pv.full_scale),
        "i_pv_max_ma": milli(current_trip),
        "i_pv_limit_ma": milli(limits.panel_current or (most if sensors.i_pv else current_trip)),
        "i_out_limit_ma": milli(limits.output_current or (0 if sensors.i_pv else most)),
        "i_reverse_ma": milli(limits.reverse_current_trip or 0.05 * sensors.current.full_scale),
        "heat_derate_dc": round(limits.heatsink_derate * 10),
        "heat_stop_dc": round(limits.heatsink_stop * 10),
        "heatsink_sensor": int(sensors.heatsink_temperature is not None),
        "battery_sensor": int(sensors.battery_temperature is not None),
    }


def _load(board: Board) -> dict[str, int]:
    load, trip = board.load, board.limits.output_voltage_trip
    if not isinstance(load, Battery):
        setpoint = load.max_voltage if isinstance(load, Resistor) else load.voltage
        trip = trip or min(1.15 * setpoint, 0.97 * board.sensors.v_out.full_scale)
        return {
            "v_out_limit_mv": milli(setpoint),
            "v_out_max_mv": milli(trip),
            "v_out_min_mv": 0,
            "lithium": 0,
            "battery_sensor": 0,
        }
    cell, cells = CHEMISTRIES[load.chemistry], load.cells
    absorption = load.absorption_voltage or cells * cell.absorption
    floating = load.float_voltage or min(cells * cell.floating, absorption)
    # Lead-acid makers ask for anything from 2.3 to 2.5 V a cell, and the margins move along.
    # Lithium's are fixed by its chemistry.
    shift = 0 if cell.lithium else absorption - cells * cell.absorption
    equalising = load.equalise_voltage or absorption + cells * cell.equalising
    if load.equalise_voltage and cell.equalising:
        trip = trip or max(cells * cell.trip + shift, equalising + cells * _EQUALISING_MARGIN)
    found = {
        "v_out_limit_mv": milli(absorption),
        "v_out_max_mv": milli(trip or cells * cell.trip + shift),
        "v_out_min_mv": milli(cells * cell.minimum),
        "lithium": int(cell.lithium),
        "float_mv": milli(floating),
        "recharge_mv": milli(load.recharge_voltage or min(cells * cell.recharge, 0.98 * floating)),
        "full_mv": milli(cells * cell.full),
        "charge_ceiling_mv": milli(max(cells * cell.ceiling + shift, absorption)),
        "compensation_uv_per_k": round(cells * cell.compensation * 1e6),
        "tail_ma": milli(load.tail_current or cell.tail * load.capacity),
        "absorption_s": round(load.absorption_time),
        "charge_min_dc": round(cell.charge_temperature[0] * 10),
        "charge_max_dc": round(cell.charge_temperature[1] * 10),
    }
    # A trip set lower by hand leaves no room to equalise, unless the file asks for it.
    asked = load.equalise_voltage or load.equalise_time or load.equalise_days
    if cell.equalising and (asked or milli(1.015 * equalising) < found["v_out_max_mv"]):
        found["equalise_mv"] = milli(equalising)
        found["equalise_s"] = round(load.equalise_time or 3600)
        found["equalise_days"] = load.equalise_days or 0
    return found | _fittings(board, load)


def _fittings(board: Board, load: Battery) -> dict[str, int]:
    """Only what the board has, so that the image of one without stays as it was."""
    found = {"bms_input": 1} if board.bms else {}
    if load.revive_current:
        found["revive_ma"] = milli(load.revive_current)
    if output := board.load_output:
        off, on = (load.cells * volts for volts in CHEMISTRIES[load.chemistry].load)
        off, gap = output.disconnect_voltage or off, on - off
        found["load_disconnect_mv"] = milli(off)
        found["load_reconnect_mv"] = milli(output.reconnect_voltage or max(on, off + gap / 4))
    return found
