"""The two classic hill climbers. Both move by a fixed step, once a period."""

from mppt.compat import TYPE_CHECKING, const, micropython
from mppt.sense.meter import Window
from mppt.settings import Settings
from mppt.track.base import Tracker

if TYPE_CHECKING:
    from mppt.track.base import Predictor

_LONG_PERIOD_TICKS = const(20)
_POOLED = const(16)  # steps
_RESTLESS = const(6)  # votes


class _Climber(Tracker):
    """Averages each period but for its first quarter, then steps the way that `choose` says.

    In a long period the light changes the current by more than a step does. The steps' own effects
    average out, so the current's mean change is the light's, and is taken off.

    A ripple or flicker that dwarfs a step's effect would make every choice. While it lasts, the
    steps go to and fro, and 16 of them together decide on one more.
    """

    def __init__(self, settings: Settings, predictor: "Predictor") -> None:
        super().__init__(settings, predictor)
        period = settings.po_period_ticks  # 2 to 256
        self._settling = period >> 2 or 1
        self._ticks = period - self._settling
        self._drift_q4 = 0
        self._drifts = period >= _LONG_PERIOD_TICKS
        self._held = False
        self._votes = self._pooled = self._evidence = 0
        self._count = -self._settling
        self._v_run = self._i_run = 0
        self._last_mv = self._last_q4 = 0
        self.direction = -1
        self._step_parts = settings.po_step_mv, self.floor_mv, self.roof_mv, self.choose

    def update(self, window: Window) -> None:
        self._held = window.limited

    @micropython.native
    def tick(self, v_mv: int, i_ma: int, phase: int) -> int:
        wanted_mv = self.wanted_mv
        count = self._count + 1
        if count < self._ticks:
            self._count = count
            if count > 0:
                self._v_run += v_mv
                self._i_run += i_ma
            else:
                self._v_run = self._i_run = 0
            return wanted_mv

        self._count = 0 - self._settling
        v_mv = (self._v_run + v_mv) // count
        i_q4 = (self._i_run + i_ma << 4) // count
        dv_mv = v_mv - self._last_mv
        di_q4 = i_q4 - self._last_q4
        self._last_mv = v_mv
        self._last_q4 = i_q4
        if self._held:
            return wanted_mv
        if self._drifts:
            drift_q4 = self._drift_q4
            di_q4 -= drift_q4
            # Near the peak a step trades voltage for current evenly. What is left is the light's.
            own_q4 = (dv_mv if -1000 < dv_mv < 1000 else 0) * (i_q4 >> 4) // ((v_mv >> 4) | 1)
            left_q4, most_q4 = di_q4 + own_q4, i_q4 >> 4
            if 0 - most_q4 < left_q4 < most_q4:
                self._drift_q4 = drift_q4 + (left_q4 + 2 >> 2)
            else:
                self._drift_q4 = drift_q4 >> 1
            votes = self._votes + (-1 if 0 - most_q4 < left_q4 << 1 < most_q4 else 1)
            if 0 <= votes <= 2 * _RESTLESS:
                self._votes = votes
        # dP = I·dV + V·dI, from differences held to ±4 V and ±2 A so that the products fit.
        if not -4096 < dv_mv < 4096:
            dv_mv = 4096 if dv_mv > 0 else -4096
        if not -32768 < di_q4 < 32768:
            di_q4 = 32768 if di_q4 > 0 else -32768
        step_mv, floor_mv, roof_mv, choose = self._step_parts
        # Far under the wanted voltage the panel is at open circuit, where power tells nothing.
        if v_mv < wanted_mv - (wanted_mv >> 4):
            direction = -1
        elif self._votes < _RESTLESS:
            self._pooled = 0
            direction = choose(v_mv, i_q4, dv_mv, di_q4)
        else:
            direction = -1 if self.direction > 0 else 1
            pooled = self._pooled + 1
            weight = pooled if pooled <= _POOLED // 2 else _POOLED + 1 - pooled
            gain = (i_q4 >> 4) * dv_mv + (v_mv >> 4) * di_q4 >> 8
            evidence = (self._evidence if pooled > 1 else 0) - direction * weight * gain
            if pooled == _POOLED:
                # Miss a beat, so that a ripple which keeps time pulls the other way next.
                pooled, direction = 0, 0 - direction
                wanted_mv += ((1 if evidence > 0 else -1) - direction) * step_mv
            self._pooled, self._evidence = pooled, evidence
        if direction:
            next_mv = wanted_mv + direction * step_mv
            if next_mv < floor_mv:
                direction = 1
            elif next_mv > roof_mv:
                direction = -1
            else:
                self.wanted_mv = wanted_mv = next_mv
        self.direction = direction
        return wanted_mv

    def choose(self, v_mv: int, i_q4: int, dv_mv: int, di_q4: int) -> int:
        """The next direction: -1, 0 or 1. Currents are in sixteenths of a milliampere."""
        raise NotImplementedError


class PerturbAndObserve(_Climber):
    """Carry on while power rises; turn round when it falls."""

    name = "po"

    @micropython.native
    def choose(self, v_mv: int, i_q4: int, dv_mv: int, di_q4: int) -> int:
        if (i_q4 >> 4) * dv_mv + (v_mv >> 4) * di_q4 < 0:
            return 0 - self.direction
        return self.direction


class IncrementalConductance(_Climber):
    """Compare dI/dV with -I/V. Rest where they agree, until the current moves."""

    name = "inccond"

    def __init__(self, settings: Settings, predictor: "Predictor") -> None:
        super().__init__(settings, predictor)
        self._resting = 0

    @micropython.native
    def choose(self, v_mv: int, i_q4: int, dv_mv: int, di_q4: int) -> int:
        if not self.direction:
            # At rest dV is only noise. More current means more light, and a higher peak.
            band = i_q4 >> 9  # 0.2 %
            if di_q4 > band:
                return 1
            if di_q4 + band < 0:
                return -1
            self._resting = resting = self._resting + 1
            return -1 if resting > 50 else 0  # heat moves the peak but not the current
        if dv_mv < 0:
            dv_mv = 0 - dv_mv
            di_q4 = 0 - di_q4
        by_voltage = (i_q4 >> 4) * dv_mv
        gain = by_voltage + (v_mv >> 4) * di_q4
        band = by_voltage >> 5  # dI/dV within 3 % of -I/V
        if gain > band:
            return 1
        if gain + band < 0:
            return -1
        self._resting = 0
        return 0
