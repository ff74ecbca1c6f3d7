"""One block of Victron's VE.Direct text protocol, as a solar charger sends it."""

from mppt import VERSION, reasons
from mppt.compat import TYPE_CHECKING
from mppt.limit import charger

if TYPE_CHECKING:
    from mppt.station.site import Site

# The product number lies among the solar chargers', so that readers pick the right fields.
_HEAD = "\r\nPID\t0xA0FF\r\nFW\t%s\r\nSER#\t%s\r\nV\t%d\r\nI\t%d\r\nVPV\t%d\r\nPPV\t%d"
_STATE = "\r\nCS\t%d\r\nMPPT\t%d\r\nOR\t0x%08X\r\nERR\t%d\r\nLOAD\tON"
_HISTORY = "\r\nH19\t%d\r\nH20\t%d\r\nH21\t%d\r\nH22\t%d\r\nH23\t%d\r\nHSDS\t%d\r\nChecksum\t"
_FIRMWARE = "%d%02d" % tuple(int(part) for part in VERSION.split(".")[:2])
_STAGES = {charger.ABSORPTION: 4, charger.FLOAT: 5}
# The controller's state -> CS, MPPT and OR.
_STOPPED = {"starting": (245, 0, 0x100), "sleeping": (0, 0, 0x1), "off": (0, 0, 0x8)}
_FAULT = (2, 0, 0x10)
_ERRORS = {
    reasons.OUTPUT_OVER_VOLTAGE: 2,
    reasons.OPEN_LOAD: 2,
    reasons.OVERHEATED: 17,
    reasons.REVERSE_CURRENT: 19,
    reasons.CURRENT_OFFSET: 21,
    reasons.CURRENT_MISMATCH: 21,
    reasons.PANEL_OVER_VOLTAGE: 33,
    reasons.PANEL_OVER_CURRENT: 34,
}


def block(site: "Site") -> bytes:
    energy, damaged = site.energy, site.setup.store.damaged
    error = 116 if "calibration" in damaged else 119 if "settings" in damaged else 0
    out_mv = out_ma = v_mv = power_w = 0
    stage, mode, why_off = _FAULT
    if site.running:
        controller = site.controller
        window, state = controller.window, controller.state
        out_mv, v_mv = max(window.out_mv, 0), max(window.v_mv, 0)
        if window.power_mw > 0 and controller.switching:
            out_ma, power_w = window.out_ma(), (window.power_mw + 500) // 1000
        if controller.switching:
            stage, why_off = _STAGES.get(controller.charger.stage, 3), 0
            mode = 2 if state == "tracking" else 1
        else:
            stage, mode, why_off = _STOPPED.get(state, _FAULT)
            error = _ERRORS.get(controller.reason, error)
    head = _HEAD % (_FIRMWARE, site.serial, out_mv, out_ma, v_mv, power_w)
    history = _HISTORY % (
        energy.total_wh // 10,
        energy.today_mwh // 10_000,
        (energy.peak_today_mw + 500) // 1000,
        energy.yesterday_mwh // 10_000,
        (energy.peak_yesterday_mw + 500) // 1000,
        energy.day % 365,
    )
    text = (head + _STATE % (stage, mode, why_off, error) + history).encode()
    return text + bytes((-sum(text) & 255,))
