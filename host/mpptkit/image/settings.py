"""Work out the control core's integers (`mppt.settings.Settings`) from a board and a model."""

from mppt.settings import TICK_US
from mpptkit.board.chemistry import CHEMISTRIES
from mpptkit.board.schema import Battery, Board, Resistor
from mpptkit.board.sensors import AdcChannel
from mpptkit.model import Model

_TICK_S = TICK_US / 1e6
_DUTY = 65536
_RAIL = 65536 - 16 * 16  # within 16 codes of the top
_RING_SHARE = 0.35  # of the current trip, that one tick's duty step may ring up in the inductor


def _milli(value: float) -> int:
    return round(value * 1000)


def core_settings(board: Board, model: Model) -> dict[str, int | str]:
    rated = {name: float(value) for name, value in model.key_points(1000, 25).items()}
    settings: dict[str, int | str] = {
        "name": model.name[:60],
        "tracker": board.control.tracker,
        "predictor": board.control.predictor,
        "po_step_mv": max(_milli(board.control.step * rated["v_mp"]), 1),
        "po_period_ticks": round(board.control.period / _TICK_S),
        "v_oc_mv": _milli(rated["v_oc"]),
        "v_mp_mv": _milli(rated["v_mp"]),
        "i_sc_ma": max(_milli(rated["i_sc"]), 1),
        "i_mp_ma": max(_milli(rated["i_mp"]), 1),
        # A hot panel in 10 W/m² still shows about half of its rated Voc.
        "wake_mv": _milli(0.50 * rated["v_oc"]),
        "sleep_mv": _milli(0.42 * rated["v_oc"]),
        "load": board.load.type,
    }
    limits = board_limits(board)
    return settings | _channels(board) | limits | _loops(board, model, limits)


def board_limits(board: Board) -> dict[str, int]:
    """The limits and setpoints, with those that the board file leaves out worked out."""
    return _limits(board) | _load(board)


def _channels(board: Board) -> dict[str, int]:
    settings = {"stuck_ms": 1000, "noisy_channels": 0}
    for index, (name, channel) in enumerate(board.sensors.fast().items()):
        unit, internal = "ma" if name == "i_pv" else "mv", isinstance(channel, AdcChannel)
        settings[f"{name}_span_{unit}"] = _milli(channel.full_scale / (1 - channel.zero))
        settings[f"{name}_zero"] = round(channel.zero * 65536)
        settings[f"{name}_rail"] = _RAIL
        # A bus sensor is quiet enough to repeat a reading by right. Its driver tells when it dies.
        settings["noisy_channels"] |= internal << index
        if name != "v_out":
            settings[f"{name}_wide_codes"] = int(internal and board.chip == "rp2040")
    return settings


def _limits(board: Board) -> dict[str, int]:
    limits, sensors = board.limits, board.sensors
    current_trip = limits.panel_current_trip or 0.97 * sensors.i_pv.full_scale
    return {
        "v_pv_max_mv": _milli(limits.panel_voltage_trip or 0.97 * sensors.v_pv.full_scale),
        "i_pv_max_ma": _milli(current_trip),
        "i_pv_limit_ma": _milli(limits.panel_current or 0.92 * current_trip),
        "i_out_limit_ma": _milli(limits.output_current or 0),
        "i_reverse_ma": _milli(limits.reverse_current_trip or 0.05 * sensors.i_pv.full_scale),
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
            "v_out_limit_mv": _milli(setpoint),
            "v_out_max_mv": _milli(trip),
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
    return {
        "v_out_limit_mv": _milli(absorption),
        "v_out_max_mv": _milli(trip or cells * cell.trip + shift),
        "v_out_min_mv": _milli(cells * cell.minimum),
        "lithium": int(cell.lithium),
        "float_mv": _milli(floating),
        "recharge_mv": _milli(load.recharge_voltage or min(cells * cell.recharge, 0.98 * floating)),
        "full_mv": _milli(cells * cell.full),
        "charge_ceiling_mv": _milli(max(cells * cell.ceiling + shift, absorption)),
        "compensation_uv_per_k": round(cells * cell.compensation * 1e6),
        "tail_ma": _milli(load.tail_current or cell.tail * load.capacity),
        "absorption_s": round(load.absorption_time),
        "charge_min_dc": round(cell.charge_temperature[0] * 10),
        "charge_max_dc": round(cell.charge_temperature[1] * 10),
    }


def _loops(board: Board, model: Model, limits: dict[str, int]) -> dict[str, int]:
    """Gains, each chosen as a loop gain per tick at the plant's steepest point."""
    converter = board.converter
    v_out = limits["v_out_limit_mv"] / 1000
    dcm_ohms = 2 * converter.inductance * converter.frequency
    impedance = (converter.inductance / converter.input_capacitance) ** 0.5
    slew = _RING_SHARE * limits["i_pv_max_ma"] / 1000 * impedance / v_out
    panel = model.parameters(1000, 25)
    steepest = 1 / float(panel.resistance_series + panel.nNsVth / panel.photocurrent)  # A/V, at Voc
    per_milli = 4096 * _DUTY / 1000  # from duty per V or A to the limiter's units
    # A battery holds its voltage, so a bare integrator does. A capacitor needs damping.
    integral, damping = (1.0, 0.0) if isinstance(board.load, Battery) else (0.04, 0.4)

    def bounded(value: float, low: int, high: int) -> int:
        return min(max(round(value), low), high)

    return {
        "disconnect": int(converter.disconnect),
        "duty_max": round(converter.max_duty * _DUTY),
        "duty_slew": bounded(slew * _DUTY, 256, 4096),
        "dcm_ohms_q4": bounded(16 * dcm_ohms, 1, 8000),
        "dcm_gain_q8": bounded(
            256 * dcm_ohms * 0.4 * converter.input_capacitance / _TICK_S, 4, 2047
        ),
        "voltage_gain": bounded(per_milli * integral / v_out, 1, 32767),
        "voltage_damping": bounded(per_milli * damping / v_out, 0, 4095),
        "current_gain": bounded(per_milli * 0.8 / (v_out * steepest), 1, 32767),
    }
