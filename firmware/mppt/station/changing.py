"""The commands that change settings and calibration."""

from mppt.compat import TYPE_CHECKING
from mppt.fixed import ratio, scale
from mppt.station import Refusal, adjust
from mppt.station.commands import thousandths

if TYPE_CHECKING:
    from mppt.station.station import Station


def do_get(station: "Station") -> dict:
    startup = station.startup
    flashed, saved, found = startup.flashed, _to_save(station), {}
    for name, key in adjust.SETTINGS.items():
        if key in flashed:
            found[name] = {
                "value": getattr(station.controller.settings, key),
                "default": flashed[key],
                "range": adjust.NAMES if name == "tracker" else adjust.bounds(flashed, key),
                "saved": saved.get(name) == _applying(station).get(name),
            }
    channels = adjust.calibrated(flashed, startup.calibration)
    return {
        "settings": found,
        "calibration": {each: startup.calibration[each] for each in channels},
    }


def do_set(station: "Station", name: str, word: str) -> dict:
    startup = station.startup
    flashed, key = startup.flashed, adjust.SETTINGS.get(name)
    if key not in flashed:
        known = sorted(each for each in adjust.SETTINGS if adjust.SETTINGS[each] in flashed)
        raise Refusal("there is no setting %s; choose from %s" % (name, ", ".join(known)))
    changes = dict(startup.changes)
    changes[name] = word if name == "tracker" or word == "default" else thousandths(word)
    if changes[name] in ("default", flashed[key]):
        del changes[name]
    _apply(station, adjust.effective(flashed, startup.calibration, changes))
    startup.changes = changes
    return {name: changes.get(name, flashed[key])}


def do_save(station: "Station") -> dict:
    startup, record = station.startup, _to_save(station)
    written = record != startup.saved or "settings" in startup.store.damaged
    if written:
        station.write("settings", record)
        startup.saved = record
    return {"written": written}


def do_calibrate(station: "Station", channel: str, *words: str) -> dict:
    """Each pair is what `status` showed and what the multimeter read. One pair sets the gain."""
    startup, controller = station.startup, station.controller
    if channel not in adjust.CHANNELS:
        raise Refusal("there is no channel %s; choose from v_pv, i_pv, v_out" % channel)
    calibration = dict(startup.calibration)
    if words == ("default",):
        calibration.pop(channel, None)
    elif len(words) == 1:
        raise Refusal("give what the board showed, then what the multimeter read")
    else:
        span = getattr(controller.settings, adjust.CHANNELS[channel][0])
        zero = getattr(controller.settings, channel + "_zero")
        zero = controller.meter.i_zero if channel == "i_pv" else zero
        span, zero = _line_through(span, zero, [thousandths(word) for word in words])
        scale_now = adjust.scale_of(startup.flashed, channel)
        calibration[channel] = {"span": span, "zero": zero, "for": scale_now}
    values = adjust.effective(startup.flashed, calibration, startup.changes)
    if calibration != startup.calibration or "calibration" in startup.store.damaged:
        station.write("calibration", calibration)  # the converter stops, so no reading jumps
        startup.calibration = calibration
        _apply(station, values)
        if channel == "i_pv":
            controller.meter.i_zero = values["i_pv_zero"]
    return calibration.get(channel, {})


def _line_through(span: int, zero: int, readings: "list[int]") -> "tuple[int, int]":
    """The span and zero that turn each reading shown into the true one."""
    shown, true, shown_2, true_2 = (readings + [0, 0])[:4]
    if shown < shown_2:
        shown, true, shown_2, true_2 = shown_2, true_2, shown, true
    if shown - shown_2 < span >> 5:
        raise Refusal("the readings are too small, or too close together, to show the gain")
    gain = ratio(true - true_2, shown - shown_2)
    if not 32768 < gain < 131072:
        raise Refusal("the multimeter and the board are far apart; check the channel and the unit")
    new_span = scale(span, gain)
    return new_span, zero + ratio(shown, span) - ratio(true, new_span)


def _apply(station: "Station", values: dict) -> None:
    settings = station.controller.settings
    if values["tracker"] != settings.tracker:
        station.take_back()
    for key, value in values.items():
        setattr(settings, key, value)
    station.controller.configure()
    station.startup.settle(values)


def _to_save(station: "Station") -> dict:
    flashed = station.startup.flashed
    return {
        name: {"value": value, "for": flashed[adjust.SETTINGS[name]]}
        for name, value in station.startup.changes.items()
    }


def _applying(station: "Station") -> dict:
    """The saved changes that the next start would take up."""
    startup = station.startup
    return {
        name: entry
        for name, entry in startup.saved.items()
        if "settings" not in startup.store.damaged
        and entry["for"] == startup.flashed.get(adjust.SETTINGS[name])
    }
