"""Put a ceiling on the duty, so that output voltage and panel current stay within their limits.

The duty may rise only in proportion to the room left under each limit, and falls once there is
none. Less duty raises the panel voltage, so a limited panel sits on the high-voltage side of its
peak, and it glides back when the limit lifts. The cap on each rise is also the soft start.
"""

from mppt.compat import const, micropython
from mppt.settings import Settings

_ROOM_MAX = const(16000)  # mV or mA; times a gain under 2^15


class Limiter:
    def __init__(self, settings: Settings) -> None:
        self.out_limit_mv = 0
        self.i_limit_ma = 0
        self.rise = 0  # that the last ceiling allowed
        self.by_voltage = False  # which limit set it
        self._last_out_mv = 0
        self._tuning = (
            settings.voltage_gain,
            settings.voltage_damping,
            settings.current_gain,
            settings.duty_slew,
            settings.duty_max,
        )

    def reset(self, out_mv: int) -> None:
        self._last_out_mv = out_mv

    @micropython.native
    def ceiling(self, duty: int, i_ma: int, out_mv: int) -> int:
        voltage_gain, damping, current_gain, slew, duty_max = self._tuning
        room = self.out_limit_mv - out_mv
        if room > _ROOM_MAX:
            room = _ROOM_MAX
        elif room < -_ROOM_MAX:
            room = -_ROOM_MAX
        rise = room * voltage_gain + 2048 >> 12
        if damping:  # under 2^12; only a load with no battery needs it
            rise += (self._last_out_mv - out_mv >> 1) * damping + 1024 >> 11
            self._last_out_mv = out_mv

        room = self.i_limit_ma - i_ma
        if room > _ROOM_MAX:
            room = _ROOM_MAX
        elif room < -_ROOM_MAX:
            room = -_ROOM_MAX
        by_current = room * current_gain + 2048 >> 12
        self.by_voltage = rise < by_current
        if by_current < rise:
            rise = by_current
        if rise > slew:
            rise = slew
        self.rise = rise

        duty += rise
        if duty > duty_max:
            return duty_max
        return duty if duty > 0 else 0
