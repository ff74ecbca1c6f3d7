"""Victron's VE.Direct text protocol, as a solar charger sends it.

A block is written into one buffer, a few fields at a turn, so it makes no garbage and no long job.
"""

from mppt import VERSION, reasons
from mppt.compat import TYPE_CHECKING, const
from mppt.limit import charger

if TYPE_CHECKING:
    from typing import Any

    from mppt.station.site import Site

# The product number lies among the solar chargers', so that readers pick the right fields.
_HEAD = "\r\nPID\t0xA0FF\r\nFW\t%d%02d\r\nSER#\t%s"
_NAMES = b"V I VPV PPV CS MPPT OR ERR LOAD H19 H20 H21 H22 H23 HSDS Checksum"
_LONGEST_FIELDS = const(240)
_FIELDS_A_TURN = const(4)
_STAGES = {charger.ABSORPTION: 4, charger.FLOAT: 5, charger.EQUALISE: 7}
# The controller's reason -> CS, MPPT and OR.
_STOPPED = {
    reasons.STARTING: (245, 0, b"0x00000100"),
    reasons.SWITCHED_OFF: (0, 0, b"0x00000008"),
    reasons.ZERO_LIMIT: (0, 0, b"0x00000008"),
    reasons.BMS_FORBIDS: (0, 0, b"0x00000040"),
}
_ASLEEP = (0, 0, b"0x00000001")
_FAULT = (2, 0, b"0x00000010")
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


def block(station: "Site") -> bytes:
    return bytes(Sender(station.serial).finish(station))


class Sender:
    def __init__(self, serial: str) -> None:
        major, minor, _ = VERSION.split(".")
        head = (_HEAD % (int(major), int(minor), serial)).encode()
        self._labels = [b"\r\n" + name + b"\t" for name in _NAMES.split()]
        self._values: list[Any] = [b""] * len(self._labels)  # bytes, or a whole number
        self._block = bytearray(head + bytes(_LONGEST_FIELDS))  # cut short, it keeps its room
        self._head = len(head)
        self._field = -1  # the next to be written

    def prepare(self, site: "Site") -> bool:
        """Do a little towards the next block. Returns whether there was anything to do."""
        field, count = self._field, len(self._labels)
        if field < 0:
            self._note_state(site)
            self._note_energy(site)
            self._field, self._block[self._head :] = 0, b""
            return True
        self._field = last = min(field + _FIELDS_A_TURN, count)
        for each in range(field, last):
            self._write(self._labels[each], self._values[each])
        return field < count

    def finish(self, site: "Site") -> bytearray:
        """The block, which the next one overwrites."""
        while self.prepare(site):
            pass
        self._field, block = -1, self._block
        block.append(-sum(block) & 255)
        return block

    def _write(self, label: bytes, value: "int | bytes") -> None:
        block = self._block
        block += label
        if isinstance(value, bytes):
            block += value
            return
        unit = 1
        while unit <= value // 10:
            unit *= 10
        while unit:
            block.append(48 + value // unit % 10)
            unit //= 10

    def _note_state(self, site: "Site") -> None:
        values, damaged = self._values, site.setup.store.damaged
        error = 116 if "calibration" in damaged else 119 if "settings" in damaged else 0
        values[0] = values[1] = values[2] = values[3] = 0
        values[4], values[5], values[6] = _FAULT
        values[8] = b"ON"
        if site.running:
            controller = site.controller
            window, state = controller.window, controller.state
            values[0], values[2] = max(window.out_mv, 0), max(window.v_mv, 0)
            if controller.switching:
                if window.power_mw > 0:
                    values[1], values[3] = max(window.out_ma(), 0), (window.power_mw + 500) // 1000
                values[4] = _STAGES.get(controller.charger.stage, 3)
                values[5], values[6] = 2 if state == "tracking" else 1, b"0x00000000"
            elif state == "fault":
                error = _ERRORS.get(controller.reason, error)
            else:
                reason = reasons.STARTING if state == "starting" else controller.reason
                values[4], values[5], values[6] = _STOPPED.get(reason, _ASLEEP)
            if controller.outlet and not controller.outlet.on:
                values[8] = b"OFF"
        elif site.setup.flashed.get("load_output"):
            values[8] = b"OFF"
        values[7] = error

    def _note_energy(self, site: "Site") -> None:
        values, energy = self._values, site.energy
        values[9] = energy.total_wh // 10
        values[10] = energy.today_mwh // 10_000
        values[11] = (energy.peak_today_mw + 500) // 1000
        values[12] = energy.yesterday_mwh // 10_000
        values[13] = (energy.peak_yesterday_mw + 500) // 1000
        values[14] = energy.day % 365
