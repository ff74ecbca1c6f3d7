"""What Home Assistant is told: the device's entities, and their state in V, A, W, Wh and °C.

The panel's name is a JSON string in the first, and is in no topic, id or template.
"""

import json

from mppt import VERSION, reasons
from mppt.compat import TYPE_CHECKING
from mppt.sense.inputs import MODULE_TEMPERATURE
from mppt.station import adjust

if TYPE_CHECKING:
    from collections.abc import Iterator

    from mppt.station.site import Site

# Key in the state, name, key in `status`, unit, device class, decimals shown.
_READINGS = (
    ("power", "Solar power", "power_mw", "W", "power", 0),
    ("v_pv", "Panel voltage", "v_pv_mv", "V", "voltage", 1),
    ("i_pv", "Panel current", "i_pv_ma", "A", "current", 2),
    ("v_out", "%s voltage", "v_out_mv", "V", "voltage", 2),
    ("i_out", "%s current", "i_out_ma", "A", "current", 2),
    ("target_voltage", "Target voltage", "target_mv", "V", "voltage", 2),
    ("energy_today", "Solar energy today", "today_mwh", "Wh", "energy", 0),
)
_WORDS = ("state", "stage", "reason", "why", "tracker")
_HELD_BACK = (reasons.ZERO_LIMIT, reasons.BMS_FORBIDS)


def decimal(thousandths: "int | None") -> str:
    """With no float, which could be a `nan` and would round a large count."""
    if thousandths is None:
        return "null"
    if thousandths < 0:
        return "-" + decimal(-thousandths)
    return "%d.%03d" % (thousandths // 1000, thousandths % 1000)


def highest_limit_ma(flashed: dict) -> int:
    """The board file's limit on the output current, or else more than the board can deliver."""
    if not flashed or flashed["i_out_limit_ma"]:
        return flashed.get("i_out_limit_ma", 0)
    lowest_mv = flashed["v_out_min_mv"] or flashed["v_mp_mv"]
    amps = flashed["i_pv_limit_ma"] * flashed["v_oc_mv"] // lowest_mv // 1000 + 1
    return min(1000 * amps, adjust.MOST_MA)


def discovery(site: "Site", name: str, topic: str, control: bool) -> "Iterator[bytes]":
    """The message, an entity at a time, but for its end, where the device's address goes."""
    before = '{"stat_t":"%s/state","avty_t":"%s/availability","cmps":{' % (topic, topic)
    for key, platform, title, more in _entities(site, control):
        if platform in ("switch", "select", "number"):
            more += ',"cmd_t":"%s/set/%s"' % (topic, key)
        entity = '%s"%s":{"p":"%s","name":"%s","uniq_id":"%s_%s","val_tpl":"{{value_json.%s}}"%s}'
        yield (entity % (before, key, platform, title, name, key, key, more)).encode()
        before = ","
    title = json.dumps(site.setup.flashed.get("name") or name)
    device = '},"o":{"name":"mpptkit","sw":"%s"},"dev":{"ids":"%s","name":%s,"mf":"mpptkit",'
    device += '"mdl":"Solar charger","sw":"%s","sn":"%s"'
    yield (device % (VERSION, name, title, VERSION, site.serial)).encode()


def _entities(site: "Site", control: bool) -> "Iterator[tuple[str, str, str, str]]":
    """Each one's key, platform, name, and any further JSON."""
    flashed = site.setup.flashed
    output = "Battery" if flashed.get("load") == "battery" else "Output"
    yield _sensor("energy", "Solar energy", "Wh", "energy", 0)
    for key, title, _, unit, kind, decimals in _READINGS:
        yield _sensor(key, title.replace("%s", output), unit, kind, decimals)
    for spec in site.setup.sections["hardware"]["slow"] if site.setup.sections else ():
        if spec.get("sink") == "Light":
            yield _sensor("irradiance", "Irradiance", "W/m²", "irradiance", 0)
        elif spec.get("channel") == MODULE_TEMPERATURE:
            yield _sensor("temperature", "Panel temperature", "°C", "temperature", 1)
    yield "state", "sensor", "State", ""
    yield "stage", "sensor", "Stage", ""
    yield "reason", "sensor", "Reason", ""
    yield "why", "sensor", "Explanation", ""
    yield "throttled", "binary_sensor", "Throttled", ""
    yield "fault", "binary_sensor", "Fault", ',"dev_cla":"problem"'
    has_load = flashed.get("load_output")
    if has_load:
        yield "load_on", "binary_sensor", "Load power", ',"dev_cla":"power"'
    if control and flashed:
        yield "charging", "switch", "Charging", ""
        amps = ',"min":0,"max":%s,"step":0.1,"unit_of_meas":"A","dev_cla":"current"'
        yield "limit", "number", "Charge current limit", amps % decimal(highest_limit_ma(flashed))
        yield "tracker", "select", "Tracker", ',"ops":' + json.dumps(adjust.CHOICES["tracker"])
        if has_load:
            yield "load", "select", "Load", ',"ops":' + json.dumps(adjust.CHOICES["load_output"])


def _sensor(key: str, title: str, unit: str, kind: str, decimals: int) -> tuple:
    more = ',"unit_of_meas":"%s","dev_cla":"%s","sug_dsp_prc":%d,"stat_cla":"%s"'
    statistics = "total_increasing" if kind == "energy" else "measurement"
    return key, "sensor", title, more % (unit, kind, decimals, statistics)


def state(site: "Site", status: dict, highest_ma: int) -> bytes:
    """`status` is that command's reply."""
    get, energy = status.get, site.energy
    parts = ['{"energy":%d.%03d' % (energy.total_wh, energy.total_mwh)]
    for reading in _READINGS:
        parts.append('"%s":%s' % (reading[0], decimal(get(reading[2]))))
    heat_dc = get("temperature_dc")
    parts.append('"temperature":' + decimal(heat_dc and 100 * heat_dc))
    parts.append('"limit":' + decimal(min(get("limit_ma", highest_ma), highest_ma)))
    rest = {word: get(word) or None for word in _WORDS}
    rest["irradiance"] = get("irradiance_wm2")
    rest["charging"] = _on(site.enabled)
    rest["throttled"] = _on(rest["state"] == "limited" or rest["reason"] in _HELD_BACK)
    rest["fault"] = _on(rest["state"] == "fault")
    if "load" in status:
        rest["load"] = site.controller.settings.load_output
        rest["load_on"] = _on(status["load"] == "on")
    parts.append(json.dumps(rest, separators=(",", ":"))[1:])
    return ",".join(parts).encode()


def _on(flag: bool) -> str:
    return "ON" if flag else "OFF"
