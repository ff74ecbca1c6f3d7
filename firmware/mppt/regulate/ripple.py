"""Keep an inverter's ripple off the panel, where the battery's reading comes over the bus.

That reading is too late to be fed forward as it is, and how late is not known. But the ripple is a
steady tone, so two of its successive changes, rightly weighted, can cancel it at any delay. The
weights are learnt from what ripple is left on the panel, which the chip's own ADC reads promptly.
"""

from mppt.compat import const, micropython
from mppt.regulate.regulator import Regulator
from mppt.settings import Settings

_LEAST_ROOM = const(1024)  # under the ceiling. With less, each dip would drag the duty down


class RippleRegulator(Regulator):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        out_mv = settings.v_out_limit_mv
        # The smallest and largest change that count, and the largest weight: Q14 of duty a mV.
        self._bounds = out_mv >> 9, out_mv >> 5, (1 << 29) // out_mv * 3, settings.duty_max
        self._find_duty = Regulator.duty
        self._changes = [0, 0, 0]
        self._weight = self._last_weight = 0
        self._mean_q3 = self._aimed_mv = self._seen_mv = self._duty = 0

    @micropython.native
    def duty(self, wanted_mv: int, v_mv: int, i_ma: int, out_mv: int, ceiling: int) -> int:
        least_mv, most_mv, heaviest, duty_max = self._bounds
        find_duty, changes = self._find_duty, self._changes
        aimed_mv, self._aimed_mv = self._aimed_mv, self._last_mv
        duty = find_duty(self, wanted_mv, v_mv, i_ma, out_mv, ceiling)
        change, self._seen_mv = out_mv - self._seen_mv, out_mv
        if not 0 - most_mv < change < most_mv:
            change = 0
        last, older, oldest = changes
        change = change * 20 + last * 21 - older * 46 + 32 >> 6  # a band-pass around 110 Hz
        changes[0], changes[1], changes[2] = change, last, older
        left_mv = v_mv - aimed_mv - (self._mean_q3 >> 3)
        self._mean_q3 += left_mv
        free = ceiling == duty_max or ceiling - self._duty >= _LEAST_ROOM
        if free and 0 < duty < ceiling and 0 - most_mv < left_mv < most_mv:
            # A duty shows in the panel's reading two ticks later.
            weight, last_weight = self._weight, self._last_weight
            weight += left_mv if older > least_mv else 0 - left_mv if older + least_mv < 0 else 0
            last_weight += (
                left_mv if oldest > least_mv else 0 - left_mv if oldest + least_mv < 0 else 0
            )
            if 0 - heaviest < weight < heaviest and 0 - heaviest < last_weight < heaviest:
                self._weight, self._last_weight = weight, last_weight
            duty += (weight >> 6) * change + (last_weight >> 6) * last >> 8
            duty = ceiling - 1 if duty >= ceiling else duty if duty > 0 else 0
        self._duty = duty
        return duty
