"""The converter and its records, as the commands and the reports see them."""

import binascii

from mppt import reasons
from mppt.compat import TYPE_CHECKING
from mppt.station import Refusal
from mppt.station.energy import Energy
from mppt.station.faults import FaultLog

if TYPE_CHECKING:
    from typing import Any

    from mppt.controller import Controller
    from mppt.station.setup import Setup
    from mppt.station.sweep import Hold, Sweep


class Site:
    """`board` is an `mppt.boards.board.Board`, or anything with its streams and `gate_held_low`."""

    controller: "Controller"  # only while `running`

    def __init__(self, setup: "Setup", board: "Any") -> None:
        self.setup = setup
        self.board = board
        self.serial = binascii.hexlify(board.serial_number).decode().upper()
        record = setup.store.read("counters")
        try:
            self.energy, self.faults = Energy(record), FaultLog(record.get("faults", []))
        except (TypeError, ValueError):
            setup.store.damaged.append("counters")
            self.energy, self.faults = Energy({}), FaultLog([])
        self.running = False
        self.guest: Hold | None = None  # a sweep or a hold, which has the panel for a while
        self.sweep: Sweep | None = None  # the latest
        self.failure = ""  # the last error of the station's own
        self.dusk = False  # the light has faded, so a board that the panel powers may soon die
        self.saved_ago_s = 0  # since the counters were last written
        self._enabled = True

    def attach(self, controller: "Controller | None") -> None:
        """Serve a new controller, or a board that has none."""
        self.take_back()
        self.running = controller is not None
        if controller:
            self.controller = controller
            controller.enabled = self._enabled
        else:
            self.faults.add(self.board.fault, self.energy.clock_s, 0, 0, 0)

    def switch(self, on: bool) -> None:
        self._enabled = on
        if self.running:
            self.controller.enabled = on
            if not on:
                self.controller.trip(reasons.SWITCHED_OFF)

    def lend(self, guest: "Hold") -> None:
        self.guest = guest
        self.controller.use(guest)

    def take_back(self) -> None:
        guest, self.guest = self.guest, None
        if guest:
            guest.outcome = guest.outcome or "stopped"
            self.controller.use(guest.owner)

    def write(self, name: str, record: dict) -> None:
        """Store a record with the gate low. A running converter pauses, and restarts by itself."""
        try:
            with self.board.gate_held_low():
                self.setup.store.write(name, record)
        except OSError as error:
            self.failure = "the %s record could not be written (%s)" % (name, error)
            raise Refusal(self.failure)

    def save_counters(self) -> None:
        """Write the energy and the faults, if they have news."""
        if self.energy.unsaved_mwh or self.faults.unsaved:
            self.saved_ago_s = 0
            record = self.energy.record(self.dusk)
            record["faults"] = self.faults.entries
            self.write("counters", record)
            self.energy.unsaved_mwh, self.faults.unsaved = 0, False
