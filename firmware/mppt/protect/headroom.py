"""Sleep while the panel is not above the battery, on a stage that only steps down.

With its switch closed, such a stage lets the battery hold a dark panel up, and feed it. So when the
panel stays near the battery's voltage and gives next to nothing, let go of it and see if it rises.
A half bridge's bootstrap pulse can hold it some way above the battery, so the top duty counts too.
"""

from mppt.compat import const
from mppt.sense.meter import Window
from mppt.settings import Settings

_STARVED_MS = const(3000)
_LOOK_MS = const(500)


class Headroom:
    def __init__(self, settings: Settings) -> None:
        self._least_ma = settings.i_sc_ma >> 6
        self._top_duty = settings.duty_max - (settings.duty_max >> 5)
        self._starved_ms = self._held_mv = 0
        self.looking = False  # the duty must be 0

    def allows_start(self, window: Window) -> bool:
        self._starved_ms, self.looking = 0, False
        return window.v_mv > window.out_mv + (window.out_mv >> 4)

    def is_gone(self, window: Window, duty: int) -> bool:
        """Call with each window while switching."""
        if not self.looking:
            self._held_mv = window.v_mv + (window.v_mv >> 6) if duty > self._top_duty else 0
        if window.v_mv > self._held_mv and window.v_mv > window.out_mv + (window.out_mv >> 5):
            self._starved_ms, self.looking = 0, False
        elif self.looking or window.i_ma < self._least_ma + 2 * window.jitter_ma:
            self._starved_ms += window.elapsed_ms
            self.looking = self._starved_ms > _STARVED_MS
        elif self._starved_ms > 0:
            self._starved_ms -= window.elapsed_ms
        return self._starved_ms > _STARVED_MS + _LOOK_MS
