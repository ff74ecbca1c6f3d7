"""Choose the image to run, and lay the owner's calibration and saved settings over it."""

from mppt import image
from mppt.compat import TYPE_CHECKING, const
from mppt.station.store import FOLDER, Store

if TYPE_CHECKING:
    from typing import Any

    from mppt.controller import Controller
    from mppt.station.station import Station

FALLBACK_NAME = FOLDER + "/fallback.bin"  # the last image, if only its model differs
_HEAD_START_MS = const(1000)
_CLOCK_MASK = const(0x3FFFFFFF)


class Startup:
    """Also stands in for the station, which it loads only once the converter has had its start.

    `sections` is None if there is no image to run, and `problem` says why.
    `root` is empty, or a folder with its slash.
    """

    def __init__(self, root: str = "") -> None:
        self.sections: dict | None = None
        self.image_id = ""
        self.problem = self._open(root, image.FILE_NAME)
        self.fell_back = bool(self.problem) and not self._open(root, FALLBACK_NAME)
        self.store = Store(root)
        self.station: Station | None = None
        self.flashed: dict = {}  # the settings as the image has them
        self.calibration: dict = {}
        self.saved: dict = {}
        self.changes: dict = {}  # what `set` has changed, saved or not
        self._first_ms = -1
        if self.sections:
            self.flashed = self.sections["settings"]
            self.calibration = self.store.read("calibration")
            self.saved = self.store.read("settings")
        if self.calibration or self.saved:
            from mppt.station import adjust

            self.changes = adjust.restore(self)
            self.settle(adjust.effective(self.flashed, self.calibration, self.changes))

    def settle(self, settings: dict) -> None:
        """Give these settings to every controller from now on."""
        if self.sections:
            self.sections["settings"] = settings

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

    def _open(self, root: str, name: str) -> str:
        """Returns what is wrong with the file, or ""."""
        try:
            with open(root + name, "rb") as file:
                data = file.read()
            self.sections = sections = image.decode(data)
        except OSError:
            return "there is no " + name
        except ValueError as error:
            return "%s: %s" % (name, error)
        sections.pop("board", None)  # only the laptop reads it
        self.image_id = image_id(data)
        return ""


def image_id(data: bytes) -> str:
    """The checksum in an image's header, in hexadecimal."""
    return "%02x%02x%02x%02x" % (data[13], data[12], data[11], data[10])
