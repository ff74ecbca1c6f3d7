"""The two classic hill climbers. Both move by a fixed step, once a period."""

from mppt.compat import TYPE_CHECKING, micropython
from mppt.meter import Window
from mppt.settings import Settings
from mppt.trackers.base import Tracker

if TYPE_CHECKING:
    from mppt.trackers.base import Predictor


class _Climber(Tracker):
    """Averages each period but for its first tick, then steps the way that `choose` says."""

    def __init__(self, settings: Settings, predictor: "Predictor") -> None:
        super().__init__(settings, predictor)
        self._step_mv = settings.po_step_mv
        self._ticks = settings.po_period_ticks - 1  # 1 to 255
        self._held = False
        self._count = -1
        self._v_run = self._i_run = 0
        self._last_mv = self._last_q4 = 0
        self.direction = -1

    def update(self, window: Window) -> None:
        self._held = window.limited

    @micropython.native
    def tick(self, v_mv: int, i_ma: int, phase: int) -> int:
        self._count = count = self._count + 1
        if count:
            self._v_run += v_mv
            self._i_run += i_ma
            if count == self._ticks:
                self._step(self._v_run // count, (self._i_run << 4) // count)
        return self.wanted_mv

    @micropython.native
    def _step(self, v_mv: int, i_q4: int) -> None:
        self._count = -1
        self._v_run = self._i_run = 0
        dv_mv = v_mv - self._last_mv
        di_q4 = i_q4 - self._last_q4
        self._last_mv = v_mv
        self._last_q4 = i_q4
        if self._held:
            return
        # dP = I·dV + V·dI, from differences held to ±4 V and ±2 A so that the products fit.
        if not -4096 < dv_mv < 4096:
            dv_mv = 4096 if dv_mv > 0 else -4096
        if not -32768 < di_q4 < 32768:
            di_q4 = 32768 if di_q4 > 0 else -32768
        by_voltage = (i_q4 >> 4) * dv_mv
        wanted_mv = self.wanted_mv
        if v_mv < wanted_mv - (wanted_mv >> 4):
            self.direction = -1  # past open circuit, where power tells nothing
        else:
            self.direction = self.choose(dv_mv, by_voltage, (v_mv >> 4) * di_q4)
        wanted_mv += self.direction * self._step_mv
        if wanted_mv < self.floor_mv:
            self.direction = 1
        elif wanted_mv > self.roof_mv:
            self.direction = -1
        else:
            self.wanted_mv = wanted_mv

    def choose(self, dv_mv: int, by_voltage: int, by_current: int) -> int:
        """The next direction, -1, 0 or 1, from dV, I·dV and V·dI."""
        raise NotImplementedError


class PerturbAndObserve(_Climber):
    """Carry on while power rises; turn round when it falls."""

    name = "po"

    @micropython.native
    def choose(self, dv_mv: int, by_voltage: int, by_current: int) -> int:
        return self.direction if by_voltage + by_current >= 0 else 0 - self.direction


class IncrementalConductance(_Climber):
    """Compare dI/dV with -I/V. Rest where they agree, until the current moves."""

    name = "inccond"

    def __init__(self, settings: Settings, predictor: "Predictor") -> None:
        super().__init__(settings, predictor)
        self._resting = 0

    @micropython.native
    def choose(self, dv_mv: int, by_voltage: int, by_current: int) -> int:
        if not self.direction:
            # At rest dV is only noise. More current means more light, and a higher peak.
            self._resting += 1
            band = (self._last_mv >> 4) * (self._last_q4 >> 9)  # 0.2 % of the current
            if by_current > band:
                return 1
            if by_current < 0 - band:
                return -1
            return -1 if self._resting > 50 else 0  # heat moves the peak but not the current
        self._resting = 0
        gain = by_voltage + by_current
        if dv_mv < 0:
            gain = 0 - gain
            by_voltage = 0 - by_voltage
        band = by_voltage >> 5  # dI/dV within 3 % of -I/V
        if gain > band:
            return 1
        return -1 if gain < 0 - band else 0
