"""The serial commands. A line gets one line back: `ok COMMAND {JSON}` or `error SENTENCE`.

A word is only ever looked up in the table below. Nothing that is received is executed.
"""

import json

from mppt.compat import TYPE_CHECKING
from mppt.station import Refusal, changing, measuring, reporting, thousandths

if TYPE_CHECKING:
    from collections.abc import Callable

    from mppt.station.site import Site

__all__ = ("COMMANDS", "answer", "thousandths")


def _do_help(site: "Site") -> dict:
    return {"commands": sorted(name + entry[2] for name, entry in COMMANDS.items())}


# Command -> its function, the numbers of arguments it takes, and their names.
COMMANDS: "dict[str, tuple[Callable[..., dict], tuple[int, ...], str]]" = {
    "help": (_do_help, (0,), ""),
    "info": (reporting.do_info, (0,), ""),
    "status": (reporting.do_status, (0,), ""),
    "faults": (reporting.do_faults, (0,), ""),
    "on": (changing.do_on, (0,), ""),
    "off": (changing.do_off, (0,), ""),
    "park": (changing.do_park, (0,), ""),
    "get": (changing.do_get, (0,), ""),
    "set": (changing.do_set, (2,), " NAME VALUE|default"),
    "save": (changing.do_save, (0,), ""),
    "calibrate": (changing.do_calibrate, (2, 3, 5), " CHANNEL default|SHOWN TRUE [SHOWN TRUE]"),
    "hold": (measuring.do_hold, (1,), " VOLTS|off"),
    "sweep": (measuring.do_sweep, (0,), ""),
    "curve": (measuring.do_curve, (0,), ""),
    "predict": (measuring.do_predict, (2,), " IRRADIANCE TEMPERATURE"),
}
_WITHOUT_CONTROLLER = ("help", "info", "status", "faults", "on", "off", "park")


def answer(site: "Site", line: str) -> str:
    words = line.lower().split()
    if not words:
        return "error the line is too long, or is not plain text"
    if words[0] not in COMMANDS:
        return "error unknown command; try help"
    name = words.pop(0)
    handler, counts, usage = COMMANDS[name]
    if len(words) not in counts:
        return "error usage: " + name + usage
    if not site.running and name not in _WITHOUT_CONTROLLER:
        return "error " + reporting.why(site)
    try:
        return "ok %s %s" % (name, json.dumps(handler(site, *words)))
    except Refusal as refusal:
        return "error %s" % refusal
    except Exception as error:
        site.failure = repr(error)
        return "error the firmware failed: " + site.failure
