"""The commands that say how things stand."""

from mppt import VERSION, reasons
from mppt.compat import TYPE_CHECKING
from mppt.station import PROTOCOL
from mppt.station.adjust import calibrated
from mppt.station.faults import FIELDS

if TYPE_CHECKING:
    from mppt.station.site import Site


def do_info(site: "Site") -> dict:
    setup, board = site.setup, site.board
    info = {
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
        status["activity"] = site.guest.activity if site.guest else ""
        status["v_pv_mv"], status["i_pv_ma"] = window.v_mv, window.i_ma
        status["v_out_mv"], status["power_mw"] = window.out_mv, window.power_mw
        status["irradiance_wm2"] = window.irradiance_wm2
        status["temperature_dc"] = window.temperature_dc
        status["duty"], status["wait_ms"] = controller.duty, controller.restart.wait_ms
    return status


def do_faults(site: "Site") -> dict:
    return {"clock_s": site.energy.clock_s, "fields": FIELDS, "faults": site.faults.entries}


def why(site: "Site") -> str:
    if site.running:
        return reasons.TEXT[site.controller.reason]
    return "%s (%s)" % (reasons.TEXT[site.board.fault], site.board.detail)


def _notices(site: "Site") -> "list[str]":
    setup = site.setup
    notices = site.guest.owner.notices() if site.guest else []
    if site.running:
        notices += site.controller.notices()
    notices += [name + "-unusable" for name in setup.store.damaged]
    if setup.fell_back:
        notices.append("fallback-image")
    if len(calibrated(setup.flashed, setup.calibration)) < len(setup.calibration):
        notices.append("calibration-outdated")
    if site.failure:
        notices.append("station-failure")
    return notices
