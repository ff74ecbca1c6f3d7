"""What `main.py` makes first: the board's setup, and from it the station."""

from mppt.compat import TYPE_CHECKING
from mppt.station import networking
from mppt.station.setup import FALLBACK_NAME, Setup, image_id
from mppt.station.station import Station
from mppt.track import load_every_tracker

if TYPE_CHECKING:
    from typing import Any

    from mppt.controller import Controller

__all__ = ("FALLBACK_NAME", "Startup", "image_id")


class Startup(Setup):
    station: "Station | None" = None

    def make_station(self, controller: "Controller | None", board: "Any") -> Station:
        """For `mppt.boards.run.run`. One station outlives every controller."""
        if not self.station:
            self.station = Station(self, board)
            networking.start(self.station)
            if not self.station.network:  # which needs the room
                load_every_tracker()  # so that `set tracker` need not pause
        self.station.attach(controller)
        return self.station

    def poll(self, now_ms: int) -> None:
        if self.station:
            self.station.poll(now_ms)

    def close(self) -> None:
        if self.station:
            self.station.close()
