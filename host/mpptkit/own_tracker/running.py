"""Put a user's tracker into a controller on this computer."""

from mppt import reasons
from mppt.controller import Controller
from mppt.sense.meter import Window
from mppt.track.base import Tracker
from mppt.track.own import Guarded
from mpptkit.own_tracker.loading import OwnTracker, TrackerError, describe, naming_the_line


class Hosted(Guarded):
    """Does for an error what a board's main loop does: the gate goes low, and the line is named."""

    def __init__(self, own: OwnTracker, kind: type[Tracker], controller: Controller) -> None:
        self._file, self._trip = own.file, controller.trip
        with naming_the_line(own.file):
            super().__init__(kind, own.name, controller.settings, controller.predictor)

    def call(self, method: str, window: Window) -> None:
        try:
            super().call(method, window)
        except Exception as error:
            raise self._stop(error) from error

    def bounded_tick(self, v_mv: int, i_ma: int, phase: int) -> int:
        try:
            return super().bounded_tick(v_mv, i_ma, phase)
        except (Exception, SystemExit) as error:
            raise self._stop(error) from error

    def _stop(self, error: BaseException) -> TrackerError:
        self._trip(reasons.FIRMWARE_ERROR)
        return describe(error, self._file)


def hand_over(controller: Controller, tracker: Tracker) -> None:
    controller.settings.tracker = tracker.name
    controller.use(tracker)
