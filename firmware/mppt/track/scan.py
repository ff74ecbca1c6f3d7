"""Search the curve for its highest peak, one tick a step.

Current never rises with voltage. So nothing below best power / short-circuit current can win,
and from a point (V, I) nothing up to best power / I can either. The scan drops to the first bound,
then climbs, jumping over every stretch that the second rules out. Each sample is a true point of
the curve even while the converter rings, so nothing waits to settle. Only where the readings are
late does each step last several ticks.
"""

from mppt.compat import const, micropython

_LONGEST_FALL = const(40)  # steps
_LONGEST = const(200)


class Scan:
    def __init__(self, roof_mv: int, averaged: int = 1) -> None:
        """A slow step's current is the mean of its last `averaged` ticks.

        Several are for the output's current. The input capacitor adds to that for as long as the
        panel's voltage falls, so such a step is taken again.
        """
        self._averaged, self._sum_ma = averaged, 0
        self._floor_mv = 0
        self.roof_mv = roof_mv
        self.active = False
        self.best_mv = self.best_ma = 0
        self.most_ma = 0  # the highest current met
        self._best = 0  # power, as (mV >> 5) × mA
        self._bound_ma = 1
        self._falling = False
        self._ticks = 0
        self._wanted_mv = 0
        self._pace = 1
        self._wait = self._asked_mv = self._last_mv = 0

    def begin(self, v_mv: int, floor_mv: int, short_circuit_ma: int, pace: int = 1) -> None:
        self._pace, self._wait, self._sum_ma = pace, 0, 0
        self._floor_mv = floor_mv
        self._bound_ma = max(short_circuit_ma, 1)
        self.best_mv = self._last_mv = v_mv
        self._best = self.best_ma = self.most_ma = self._ticks = 0
        self._falling = True
        self.active = True

    @micropython.native
    def tick(self, v_mv: int, i_ma: int) -> int:
        wait = self._wait
        if wait:
            self._wait = wait - 1
            if wait < self._averaged:
                self._sum_ma += i_ma
            return self._asked_mv
        self._wait = pace = self._pace - 1
        if self._sum_ma:
            i_ma = (self._sum_ma + i_ma) // self._averaged
            fallen_mv = self._last_mv - v_mv
            self._sum_ma, self._last_mv = 0, v_mv
            if fallen_mv > v_mv >> 7:
                return self._asked_mv
        power = (v_mv >> 5) * i_ma
        best = self._best
        if power > best and i_ma > 0:
            self._best = best = power
            self.best_mv = v_mv
            self.best_ma = i_ma
        self._ticks = ticks = self._ticks + 1
        if self._falling:
            if i_ma > self.most_ma:
                self.most_ma = i_ma
                if i_ma > self._bound_ma:
                    self._bound_ma = i_ma
            wanted_mv = best // self._bound_ma << 5
            if wanted_mv < self._floor_mv:
                wanted_mv = self._floor_mv
            if v_mv > wanted_mv + (wanted_mv >> 4) and ticks < _LONGEST_FALL:
                if pace and wanted_mv < v_mv - (v_mv >> 2):
                    wanted_mv = v_mv - (v_mv >> 2)  # no further than it can settle in a step
                self._asked_mv = wanted_mv
                return wanted_mv  # the duty's slew limit sets the pace
            self._falling = False
            self._wanted_mv = v_mv if v_mv > wanted_mv else wanted_mv

        wanted_mv = self._wanted_mv
        roof_mv = self.roof_mv
        step_mv = wanted_mv // 48
        if v_mv < wanted_mv + 2 * step_mv:  # an overshoot says nothing of what lies below it
            if i_ma * (roof_mv >> 5) <= best:
                ticks = _LONGEST
            else:
                hopeless_mv = best // i_ma << 5
                if hopeless_mv > wanted_mv + step_mv:
                    step_mv = hopeless_mv - wanted_mv
                elif v_mv < wanted_mv - 2 * step_mv:
                    step_mv = 0  # weak light charges the capacitor slowly
        wanted_mv += step_mv
        if ticks >= _LONGEST or wanted_mv > roof_mv:
            self.active = False
            return self.best_mv
        self._wanted_mv = self._asked_mv = wanted_mv
        return wanted_mv
