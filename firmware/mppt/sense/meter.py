"""Turn ADC counts into millivolts and milliamps: each tick, and as means over a window of ticks.

A count is 0-65535 over the channel's span: sixteen 12-bit reads added up, or fewer and shifted.
A negative count says that the sensor has stopped answering.
"""

from mppt.compat import const, micropython
from mppt.fixed import clamp, scale
from mppt.sense.wide_codes import past_wide_code, straightened
from mppt.settings import Settings

STALE = -1
WINDOW_TICKS = 8
_WINDOW_TICKS = const(8)
_BLUR = const(384)  # 3 codes
_ZERO_RANGE = const(1311)  # 2 % of the span: anything more is current, not offset


class Meter:
    """The half that runs in the tick."""

    def __init__(self, settings: Settings) -> None:
        self.v_mv = self.i_ma = self.out_mv = 0
        self.stale = False  # stays set until a window is read
        self.phase = 1  # changes sign with every window
        self.unread = 0  # windows finished since the main loop last took one
        self.v_sum = self.i_sum = self.out_sum = 0  # of the last finished window
        self._v_run = self._i_run = self._out_run = 0
        self._left = _WINDOW_TICKS
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        # Each gain is under 2^14, so a count times a gain fits.
        v_gain = settings.v_pv_span_mv + 8 >> 4
        i_gain = settings.i_pv_span_ma + 4 >> 3
        out_gain = settings.v_out_span_mv + 8 >> 4
        self._scales = settings.v_pv_zero, v_gain, i_gain, settings.v_out_zero, out_gain
        self.i_zero = self.nominal_i_zero = settings.i_pv_zero

    @micropython.native
    def sample(self, v_count: int, i_count: int, out_count: int) -> None:
        if v_count | i_count | out_count < 0:
            self.stale = True
            v_count = i_count = out_count = 0
        v_zero, v_gain, i_gain, out_zero, out_gain = self._scales
        self.v_mv = (v_count - v_zero) * v_gain >> 12
        self.i_ma = (i_count - self.i_zero) * i_gain >> 13
        self.out_mv = (out_count - out_zero) * out_gain >> 12
        left = self._left - 1
        if left:
            self._left = left
            self._v_run += v_count
            self._i_run += i_count
            self._out_run += out_count
            return
        self._left = _WINDOW_TICKS
        self.v_sum = self._v_run + v_count
        self.i_sum = self._i_run + i_count
        self.out_sum = self._out_run + out_count
        self._v_run = self._i_run = self._out_run = 0
        self.phase = 0 - self.phase
        self.unread = self.unread + 1 & 0xFFFF


class Window:
    """The half that runs in the main loop: the last finished window, and the light and heat."""

    def __init__(self, settings: Settings, meter: Meter) -> None:
        self._settings = settings
        self._meter = meter
        self._zeroed = False
        self._v_zero_shift = straightened(settings.v_pv_zero << 3) - (settings.v_pv_zero << 3)
        self._i_zero_shift = straightened(settings.i_pv_zero << 3) - (settings.i_pv_zero << 3)
        self.v_sum = self.i_sum = self.out_sum = 0
        self.v_mv = self.i_ma = self.out_mv = self.power_mw = 0
        self.v_fine = self.i_fine = 0  # proportional to the means, at full resolution
        self.blurred = False  # a mean sits on one of the ADC's wide codes
        self.stale = False
        self.skipped = False  # the window before this one was never read
        self.limited = False
        self.elapsed_ms = 0
        self.irradiance_wm2: int | None = None
        self.temperature_dc: int | None = None

    def read(self) -> None:
        meter, settings = self._meter, self._settings
        self.skipped = meter.unread > 1
        while meter.unread:  # again, if a tick finishes another window meanwhile
            meter.unread = 0
            self.v_sum, self.i_sum, self.out_sum = meter.v_sum, meter.i_sum, meter.out_sum
        self.stale = meter.stale
        if self.stale:
            meter.stale = False
        v_fine = self.v_sum - (settings.v_pv_zero << 3)
        i_fine = self.i_sum - (meter.i_zero << 3)
        self.v_mv = scale(v_fine, settings.v_pv_span_mv) >> 3
        self.i_ma = scale(i_fine, settings.i_pv_span_ma) + 4 >> 3
        self.out_mv = scale(self.out_sum - (settings.v_out_zero << 3), settings.v_out_span_mv) >> 3
        self.power_mw = (self.v_mv >> 5) * self.i_ma // 125 * 4
        blurred = False
        if settings.v_pv_wide_codes:
            v_fine += straightened(self.v_sum) - self.v_sum - self._v_zero_shift
            blurred = -_BLUR < past_wide_code(self.v_sum) < _BLUR
        if settings.i_pv_wide_codes:
            i_fine += straightened(self.i_sum) - self.i_sum - self._i_zero_shift
            blurred = blurred or -_BLUR < past_wide_code(self.i_sum) < _BLUR
        self.v_fine, self.i_fine, self.blurred = v_fine, i_fine, blurred

    def out_ma(self) -> int:
        """Output current from panel power. It leaves out losses, so it errs on the high side."""
        return self.power_mw * 25 // (self.out_mv // 40) if self.out_mv >= 1000 else self.i_ma

    def zero_current(self) -> None:
        """Take this window's current as the sensor's offset. Call it only when none can flow."""
        meter = self._meter
        error = (self.i_sum + 4 >> 3) - meter.i_zero
        nominal = self._settings.i_pv_zero
        if abs(meter.i_zero + error - nominal) <= _ZERO_RANGE:
            step = clamp(error + 2 >> 2, -16, 16) if self._zeroed else error
            meter.i_zero += step
            self._zeroed = True
