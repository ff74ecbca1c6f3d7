"""Hold a fixed share of the open-circuit voltage, and let go of the panel to measure it again."""

from mppt.compat import TYPE_CHECKING, const
from mppt.sense.meter import Window
from mppt.settings import Settings
from mppt.track.base import Tracker

if TYPE_CHECKING:
    from mppt.track.base import Predictor

_PERIOD_MS = const(30_000)
_SOONEST_MS = const(3000)  # when the light has changed by a third
_LONGEST_OPEN_MS = const(400)


class FractionalVoc(Tracker):
    """The share is the model's Vmp/Voc at standard conditions."""

    name = "fractional-voc"

    def __init__(self, settings: Settings, predictor: "Predictor") -> None:
        super().__init__(settings, predictor)
        self._open = False
        self._since_ms = 0
        self._last_mv = 0
        self._anchor_ma = 0

    def start(self, window: Window) -> None:
        super().start(window)
        self._open = False
        self._since_ms = 0

    def update(self, window: Window) -> None:
        self._since_ms += window.elapsed_ms
        if self._open:
            # In weak light the input capacitor is slow to charge: wait until it has.
            settled = window.v_mv - self._last_mv < window.v_mv >> 7
            self._last_mv = window.v_mv
            if settled or self._since_ms >= _LONGEST_OPEN_MS:
                self.start(window)
        elif window.limited:
            self._since_ms = min(self._since_ms, _PERIOD_MS)
        elif self._since_ms < 200:
            self._anchor_ma = window.i_ma
        else:
            change_ma = abs(window.i_ma - self._anchor_ma)
            moved = change_ma > self._anchor_ma // 3 + (self.settings.i_mp_ma >> 7)
            if self._since_ms >= (_SOONEST_MS if moved else _PERIOD_MS):
                self._open = True
                self._since_ms = self._last_mv = 0
                self.wanted_mv = 250_000
