"""Keep watch on a peak that lies below a buck's reach.

There the duty stays at its highest, which is the best that can be done, but the dither moves
nothing. So now and then the aim is lifted to just inside the reach, where the slope tells the trim
how far off the peak is. The further that is, the more a visit costs and the longer it can wait.
"""

from mppt.compat import const
from mppt.fixed import ONE, clamp, ratio
from mppt.sense.meter import Window
from mppt.track.gradient import Gradient

_MEASURE_MS = const(480)  # a measurement's five frames, and the one under way
_VISIT_MS = const(880)
_SOONEST_MS = const(2000)
_LATEST_MS = const(60_000)
_MS_A_STEP = const(24)  # of the gap, in Q16: 16 s for each 1 %, which is how fast heat can close it


class Edge:
    def __init__(self) -> None:
        self.clipped_mv = 0  # the panel's voltage when a scan began, if the duty was at its highest
        self._edge_mv = self._waited_ms = self._visit_ms = self._clipped_ms = 0

    def note(self, window: Window) -> None:
        left_ms = max(self._clipped_ms - window.elapsed_ms, 0)
        self._clipped_ms = _MEASURE_MS if window.clipped else left_ms

    def mend(self, gradient: Gradient) -> bool:
        """A clipped dither makes the peak look near. Returns whether the measurement is of use."""
        if self._clipped_ms and gradient.followed < ONE:
            if gradient.followed < ONE // 6:
                return False
            gradient.distance = clamp(ratio(gradient.distance, gradient.followed), -8000, 8000)
            gradient.spread = ratio(gradient.spread, gradient.followed)
        return True

    def watch(self, v_mv: int, aim_mv: int, answered: bool, elapsed_ms: int) -> bool:
        """Take a frame's voltage. Returns whether the aim is out of reach."""
        if self._visit_ms > 0:
            self._visit_ms -= elapsed_ms
            return True
        if answered or v_mv < aim_mv:
            self._waited_ms = 0
            return False
        self._waited_ms += elapsed_ms
        if self._waited_ms > clamp(
            _MS_A_STEP * ratio(v_mv - aim_mv, v_mv), _SOONEST_MS, _LATEST_MS
        ):
            self._edge_mv, self._waited_ms, self._visit_ms = v_mv, 0, _VISIT_MS
        return True

    def dither_mv(self, aim_mv: int, dither_mv: int) -> int:
        """Far from the peak the slope is steep, so a small dither shows it at less cost."""
        far = self._visit_ms > 0 and self._edge_mv > aim_mv + (aim_mv >> 5)
        return min(dither_mv, self._edge_mv >> 9) if far else dither_mv

    def lift_mv(self, aim_mv: int, dither_mv: int) -> int:
        """How far above its aim the tracker must stand."""
        return max(self._edge_mv + dither_mv - aim_mv, 0) if self._visit_ms > 0 else 0
