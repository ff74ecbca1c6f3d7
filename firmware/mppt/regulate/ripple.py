"""Keep an inverter's ripple off the panel, where the battery's reading comes over the bus.

That reading is too late to be fed forward as it is, and how late is not known. But the ripple is a
steady tone, so two of its successive changes, rightly weighted, can cancel it at any delay. The
weights are learnt from the ripple that is left on the panel, which the chip's own ADC reads.
"""

from mppt.compat import const, micropython
from mppt.regulate.regulator import Regulator
from mppt.settings import Settings

_LEAST_ROOM = const(1024)  # under the ceiling. With less, each dip would drag the duty down
_MOST_SHIFT = const(2048)  # of the duty: 3 %


class RippleCanceller:
    """It takes the regulator's place, and moves its duty to and fro under the same ceiling."""

    def __init__(self, settings: Settings, regulator: Regulator) -> None:
        out_mv = settings.v_out_limit_mv
        self.reset = regulator.reset
        self._changes = [0, 0, 0]
        self._parts = (
            regulator,
            Regulator.duty,
            self._changes,
            out_mv >> 9,  # the smallest change that is no noise
            out_mv >> 5,  # and the largest that can be ripple
            (1 << 29) // out_mv * 3,  # the largest weight, in Q14 of the duty's units a millivolt
            settings.duty_max,
        )
        self._weight = self._last_weight = 0
        self._mean_q3 = self._wanted_mv = self._aimed_mv = self._out_mv = self._duty = 0

    @micropython.native
    def duty(self, wanted_mv: int, v_mv: int, i_ma: int, out_mv: int, ceiling: int) -> int:
        regulator, find_duty, changes, least_mv, most_mv, heaviest, duty_max = self._parts
        duty = find_duty(regulator, wanted_mv, v_mv, i_ma, out_mv, ceiling)
        change = out_mv - self._out_mv
        self._out_mv = out_mv
        if not 0 - most_mv < change < most_mv:
            change = 0
        last, older, oldest = changes
        change = change * 20 + last * 21 - older * 46 + 32 >> 6  # a band-pass around 110 Hz
        changes[0], changes[1], changes[2] = change, last, older

        # A duty shows in the panel's reading two ticks later.
        left_mv = v_mv - self._aimed_mv - (self._mean_q3 >> 3)
        self._mean_q3 += left_mv
        self._aimed_mv = self._wanted_mv
        self._wanted_mv = wanted_mv
        free = ceiling == duty_max or ceiling - self._duty >= _LEAST_ROOM
        if free and 0 < duty < ceiling and 0 - most_mv < left_mv < most_mv:
            weight, last_weight = self._weight, self._last_weight
            if not 0 - least_mv <= older <= least_mv:
                weight += left_mv if older > 0 else 0 - left_mv
            if not 0 - least_mv <= oldest <= least_mv:
                last_weight += left_mv if oldest > 0 else 0 - left_mv
            if 0 - heaviest < weight < heaviest and 0 - heaviest < last_weight < heaviest:
                self._weight, self._last_weight = weight, last_weight
            shift = (weight >> 6) * change + (last_weight >> 6) * last >> 8
            if not -_MOST_SHIFT < shift < _MOST_SHIFT:
                shift = _MOST_SHIFT if shift > 0 else -_MOST_SHIFT
            duty += shift
            duty = ceiling - 1 if duty >= ceiling else duty if duty > 0 else 0
        self._duty = duty
        return duty
