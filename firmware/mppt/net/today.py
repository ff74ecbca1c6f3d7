"""Today's curve, in RAM: the day's energy at even steps, which lengthen as the day does."""

from array import array

from mppt.compat import const

_POINTS = const(144)
_FIRST_STEP_S = const(10)


class Today:
    def __init__(self) -> None:
        self._mwh = array("i", bytes(4 * _POINTS))
        self._count = self._last_mwh = self._began_s = self._now_s = 0
        self._step_s = _FIRST_STEP_S

    def add(self, uptime_s: int, today_mwh: int) -> None:
        """Call it every few seconds. A gap is filled evenly, and a new day starts afresh."""
        if not self._count or today_mwh < self._last_mwh or uptime_s < self._now_s:
            self._count, self._step_s, self._began_s = 1, _FIRST_STEP_S, uptime_s
            self._mwh[0] = today_mwh
        points = self._mwh
        while self._began_s + self._count * self._step_s <= uptime_s:
            if self._count == _POINTS:
                for at in range(1, _POINTS // 2):
                    points[at] = points[2 * at]
                self._count, self._step_s = _POINTS // 2, 2 * self._step_s
            late_s = uptime_s - self._began_s - self._count * self._step_s
            since_mwh = (today_mwh - self._last_mwh) * late_s // (uptime_s - self._now_s)
            points[self._count] = today_mwh - since_mwh
            self._count += 1
        self._now_s, self._last_mwh = uptime_s, today_mwh

    def reply(self) -> dict:
        """`age_s` is that of the first point."""
        mwh = list(self._mwh[: self._count])
        return {"step_s": self._step_s, "age_s": self._now_s - self._began_s, "mwh": mwh}
