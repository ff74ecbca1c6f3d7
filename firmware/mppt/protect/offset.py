"""Catch a current sensor that reads far from zero when no current can flow."""

from mppt import reasons
from mppt.compat import const
from mppt.sense.meter import Window
from mppt.settings import Settings

_FAR = const(4096)  # a sixteenth of the span: twice what a Hall sensor's zero may be out
_CONFIRM_MS = const(250)  # after a stop, the input capacitor fills and a filter empties sooner


class Offset:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.far_ms = 0  # while this is not 0, the converter must not start

    def fault(self, window: Window, no_current: bool) -> str:
        """Call with each window while the gate is off. Returns the reason, or ""."""
        if not no_current or abs((window.i_sum >> 3) - self._settings.i_pv_zero) < _FAR:
            self.far_ms = 0
        elif self.far_ms < _CONFIRM_MS:
            self.far_ms += window.elapsed_ms or 1
        else:
            return reasons.CURRENT_OFFSET
        return ""
