"""What `main.py` makes first: the board's setup, and from it the station."""

from mppt.compat import TYPE_CHECKING, const
from mppt.station.setup import FALLBACK_NAME, Setup, image_id

if TYPE_CHECKING:
    from typing import Any

    from mppt.controller import Controller
    from mppt.station.station import Station

__all__ = ("FALLBACK_NAME", "Startup", "image_id")

_HEAD_START_MS = const(1000)
_CLOCK_MASK = const(0x3FFFFFFF)


class Startup(Setup):
    """Also stands in for the station, which it loads only once the converter has had its start."""

    def __init__(self, root: str = "") -> None:
        super().__init__(root)
        self.station: Station | None = None
        self._first_ms = -1

    def make_station(self, controller: "Controller | None", board: "Any") -> "Startup":
        """For `mppt.boards.run.run`. One station outlives every controller."""
        self._controller, self._board = controller, board
        if self.station:
            self.station.attach(controller)
        return self

    def poll(self, now_ms: int) -> None:
        if self.station:
            self.station.poll(now_ms)
            return
        if self._first_ms < 0:
            self._first_ms = now_ms
        controller = self._controller
        waited_ms = now_ms - self._first_ms & _CLOCK_MASK
        if not controller or controller.duty or waited_ms > _HEAD_START_MS:
            from mppt.station.station import Station

            self.station = Station(self, self._board, self._first_ms)
            self.station.attach(controller)

    def close(self) -> None:
        if self.station:
            self.station.close()
