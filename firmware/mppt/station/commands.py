"""The serial commands. A line gets one line back: `ok COMMAND {JSON}` or `error SENTENCE`.

A word is only ever looked up in the table below. Nothing that is received is executed.
"""

import json

from mppt import VERSION, reasons
from mppt.compat import TYPE_CHECKING
from mppt.station import PROTOCOL, Refusal
from mppt.station.faults import FIELDS

if TYPE_CHECKING:
    from mppt.station.station import Station

# Command -> the module that carries it out, the numbers of arguments it takes, and their names.
_COMMANDS = {
    "help": ("commands", (0,), ""),
    "info": ("commands", (0,), ""),
    "status": ("commands", (0,), ""),
    "faults": ("commands", (0,), ""),
    "on": ("commands", (0,), ""),
    "off": ("commands", (0,), ""),
    "park": ("commands", (0,), ""),
    "get": ("changing", (0,), ""),
    "set": ("changing", (2,), " NAME VALUE|default"),
    "save": ("changing", (0,), ""),
    "calibrate": ("changing", (2, 3, 5), " CHANNEL default|SHOWN TRUE [SHOWN TRUE]"),
    "hold": ("measuring", (1,), " VOLTS|off"),
    "sweep": ("measuring", (0,), ""),
    "curve": ("measuring", (0,), ""),
    "predict": ("measuring", (2,), " IRRADIANCE TEMPERATURE"),
}
_WITHOUT_CONTROLLER = ("help", "info", "status", "faults", "on", "off", "park")


def answer(station: "Station", line: str) -> str:
    words = line.lower().split()
    if not words:
        return "error the line is too long, or is not plain text"
    if words[0] not in _COMMANDS:
        return "error unknown command; try help"
    name = words.pop(0)
    module, counts, usage = _COMMANDS[name]
    if len(words) not in counts:
        return "error usage: " + name + usage
    if not station.running and name not in _WITHOUT_CONTROLLER:
        return "error " + _why(station)
    try:
        handler = getattr(__import__("mppt.station." + module, None, None, ("",)), "do_" + name)
        return "ok %s %s" % (name, json.dumps(handler(station, *words)))
    except Refusal as refusal:
        return "error %s" % refusal
    except Exception as error:
        station.failure = repr(error)
        return "error the firmware failed: " + station.failure


def thousandths(word: str) -> int:
    """A decimal number within ±9999, times 1000 and rounded. No float is involved."""
    whole, _, part = (word[1:] if word[0] == "-" else word).partition(".")
    if not (whole + part).isdigit() or len(whole) > 4:
        raise Refusal("%s is not a number such as 12.5" % word)
    value = (int(whole + (part + "0000")[:4], 10) + 5) // 10
    return -value if word[0] == "-" else value


def do_help(station: "Station") -> dict:
    return {"commands": sorted(name + entry[2] for name, entry in _COMMANDS.items())}


def do_info(station: "Station") -> dict:
    startup, board = station.startup, station.board
    info = {
        "firmware": VERSION,
        "protocol": PROTOCOL,
        "serial": station.serial,
        "image": startup.image_id,
        "failure": station.failure or board.detail,
    }
    for key in ("name", "load", "v_oc_mv", "v_mp_mv", "i_mp_ma"):
        info[key] = startup.flashed.get(key)
    return info


def do_status(station: "Station") -> dict:
    energy = station.energy
    status = {
        "state": "fault",
        "reason": station.board.fault,
        "why": _why(station),
        "notices": _notices(station),
        "uptime_s": energy.uptime_s,
        "today_mwh": energy.today_mwh,
        "yesterday_mwh": energy.yesterday_mwh,
        "total_wh": energy.total_wh,
    }
    if station.running:
        controller = station.controller
        window = controller.window
        status["state"], status["reason"] = controller.state, controller.reason
        status["tracker"], status["stage"] = controller.tracker.name, controller.charger.stage
        status["activity"] = station.guest.activity if station.guest else ""
        status["v_pv_mv"], status["i_pv_ma"] = window.v_mv, window.i_ma
        status["v_out_mv"], status["power_mw"] = window.out_mv, window.power_mw
        status["irradiance_wm2"] = window.irradiance_wm2
        status["temperature_dc"] = window.temperature_dc
        status["duty"], status["wait_ms"] = controller.duty, controller.restart.wait_ms
    return status


def do_faults(station: "Station") -> dict:
    return {"clock_s": station.energy.clock_s, "fields": FIELDS, "faults": station.faults.entries}


def do_on(station: "Station") -> dict:
    station.switch(True)
    return {}


def do_off(station: "Station") -> dict:
    station.switch(False)
    return {}


def do_park(station: "Station") -> dict:
    station.switch(False)
    station.save_counters()
    return {}


def _why(station: "Station") -> str:
    if station.running:
        return reasons.TEXT[station.controller.reason]
    return "%s (%s)" % (reasons.TEXT[station.board.fault], station.board.detail)


def _notices(station: "Station") -> "list[str]":
    startup = station.startup
    notices = station.guest.owner.notices() if station.guest else []
    if station.running:
        notices += station.controller.notices()
    notices += [name + "-unusable" for name in startup.store.damaged]
    if startup.fell_back:
        notices.append("fallback-image")
    if startup.calibration:
        from mppt.station.adjust import calibrated

        if len(calibrated(startup.flashed, startup.calibration)) < len(startup.calibration):
            notices.append("calibration-outdated")
    if station.failure:
        notices.append("station-failure")
    return notices
