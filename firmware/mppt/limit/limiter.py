"""Put a ceiling on the duty, so that output voltage and panel current stay within their limits.

The duty may rise only in proportion to the room left under each limit, and falls once there is
none. Less duty raises the panel voltage, so a limited panel sits on the high-voltage side of its
peak, and it glides back when the limit lifts. The cap on each rise is also the soft start.
"""

from mppt.compat import const, micropython
from mppt.settings import Settings

_ROOM_MAX = const(16000)  # mV or mA; times a gain under 2^15
_NEAR_RISE = const(64)  # a limit that allows less than this much more duty a tick is near


class Limiter:
    def __init__(self, settings: Settings) -> None:
        self.out_limit_mv = 0
        self.i_limit_ma = 0
        self.near = False  # a limit, not the soft start, set the last ceiling
        self.by_voltage = False  # which limit was last near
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
        by_voltage = rise < by_current
        if not by_voltage:
            rise = by_current
        self.near = near = rise < _NEAR_RISE
        if near:
            self.by_voltage = by_voltage
        elif rise > slew:
            rise = slew

        duty += rise
        if duty > duty_max:
            return duty_max
        return duty if duty > 0 else 0
