"""The commands that say how things stand."""

from mppt import VERSION, reasons
from mppt.compat import TYPE_CHECKING
from mppt.limit import charger
from mppt.station import PROTOCOL, faults, history
from mppt.station.adjust import calibrated

if TYPE_CHECKING:
    from mppt.station.site import Site

# The charger's stage -> what a voltage limit means there, and that voltage's name.
_AT_THE_LIMIT = {
    charger.BULK: ("the battery has reached its charge voltage", "charge"),
    charger.ABSORPTION: ("topping the battery up at its absorption voltage", "absorption"),
    charger.EQUALISE: ("equalising the battery", "equalising"),
    charger.FLOAT: ("the battery is full, and is held at its float voltage", "float"),
}


def do_info(site: "Site", word: str = "") -> dict:
    """The word comes back, so that a host can tell this reply from those to earlier tries."""
    setup, board = site.setup, site.board
    info = {
        "echo": word,
        "firmware": VERSION,
        "protocol": PROTOCOL,
        "serial": site.serial,
        "image": setup.image_id,
        "failure": site.failure or board.detail,
    }
    for key in ("name", "load", "v_oc_mv", "v_mp_mv", "i_mp_ma"):
        info[key] = setup.flashed.get(key)
    return info


def do_status(site: "Site") -> dict:
    energy = site.energy
    status = {
        "state": "fault",
        "reason": site.board.fault,
        "why": why(site),
        "notices": _notices(site),
        "uptime_s": energy.uptime_s,
        "today_mwh": energy.today_mwh,
        "yesterday_mwh": energy.yesterday_mwh,
        "total_wh": energy.total_wh,
    }
    if site.running:
        controller = site.controller
        window = controller.window
        status["state"], status["reason"] = controller.state, controller.reason
        status["tracker"], status["stage"] = controller.tracker.name, controller.charger.stage
        status["activity"] = site.guest.activity if site.guest else "check" if site.check else ""
        status["v_pv_mv"], status["i_pv_ma"] = window.v_mv, window.i_ma
        status["v_out_mv"], status["power_mw"] = window.out_mv, window.power_mw
        status["irradiance_wm2"] = window.irradiance_wm2
        status["temperature_dc"] = window.temperature_dc
        status["duty"], status["wait_ms"] = controller.duty, controller.restart.wait_ms
        status["i_out_ma"] = window.out_ma() if controller.switching else 0
        status["target_mv"] = controller.charger.limit_mv
        if controller.outlet:
            status["load"] = controller.outlet.state
    if site.cap_ma is not None:
        status["limit_ma"], status["limit_left_s"] = site.cap_ma, site.cap_left_s or None
    return status


def do_history(site: "Site") -> dict:
    days = site.history.days + [site.history.today(site.energy)]
    return {"fields": history.FIELDS, "days": days}


def do_faults(site: "Site") -> dict:
    return {"clock_s": site.energy.clock_s, "fields": faults.FIELDS, "faults": site.faults.entries}


def why(site: "Site") -> str:
    if not site.running:
        return "%s (%s)" % (reasons.TEXT[site.board.fault], site.board.detail)
    controller = site.controller
    stage, limit_mv = controller.charger.stage, controller.charger.limit_mv
    if stage == charger.REVIVAL and controller.switching:
        return "offering a small current to a battery whose BMS has cut off"
    if controller.reason != reasons.VOLTAGE_LIMIT or stage not in _AT_THE_LIMIT:
        return reasons.TEXT[controller.reason]
    meaning, name = _AT_THE_LIMIT[stage]
    out_mv = controller.window.out_mv
    if controller.duty or out_mv <= limit_mv:
        return meaning
    words = "nothing flows: the battery reads %.2f V, above the %s voltage of %.2f V"
    return words % (out_mv / 1000, name, limit_mv / 1000)


def _notices(site: "Site") -> "list[str]":
    setup = site.setup
    notices = site.guest.owner.notices() if site.guest else []
    if site.running:
        notices += site.controller.notices()
    notices += [name + "-unusable" for name in setup.store.damaged]
    if setup.unchecked:
        notices.append("unchecked")
    if setup.fell_back:
        notices.append("fallback-image")
    if len(calibrated(setup.flashed, setup.calibration)) < len(setup.calibration):
        notices.append("calibration-outdated")
    if site.equalising and site.controller.charger.stage != charger.EQUALISE:
        notices.append("equalising-due")
    if site.failure:
        notices.append("station-failure")
    return notices
