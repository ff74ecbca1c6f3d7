"""Watch for signs of shade, say when a scan is worth its cost, and judge the irradiance sensor.

With a sensor, the sign is a change in panel current that the light does not explain. Without one,
it is a current that has changed faster than a cloud can change it, or a peak that has moved faster
than heat can move it: a weak substring pushes the top peak up.
"""

from mppt.compat import const
from mppt.fixed import ONE, PERCENT, clamp, ratio
from mppt.sense.meter import Window

_DIM_Q4 = const(40 * 16)  # below 40 W/m² there is little to win and much noise
_SENSOR_LAG_MS = const(140)
_FIRST_SCAN_MS = const(5000)  # when nothing vouches for the light at a start
_BACKSTOP_MS = const(900_000)
_SHADED_BACKSTOP_MS = const(20_000)  # a bypassed substring can recover unseen
_SCAN_COST_MS = const(8000)  # scans earn their credit at this rate
_CREDIT_MS = const(32_000)
_DOUBT_MS = const(90_000)


class Lookout:
    def __init__(self) -> None:
        self.shaded = False  # by the last scan
        self.bypassed = False  # the peak in use leaves out part of the panel
        self.has_sensor = False
        self.doubts_sensor = False
        self.uneasy_ms = 0  # how long something has been unexplained
        self._doubt_ms = 0
        self._credit_ms = _CREDIT_MS
        self._due_ms = _FIRST_SCAN_MS
        self._vouched = False
        self._yield = 0  # current, over what the light should give, after the last scan
        self._light_q4 = 0  # and the light that the current showed then
        self._moved = 0  # of the peak, beyond what heat explains
        self._settle_ms = 0
        self._recent = [0, 0]
        self._cloud_q4 = 0  # follows the light no faster than a cloud can change it
        self._jolted = False

    def start(self) -> None:
        self.shaded = self.bypassed = self._vouched = False
        self._due_ms = _FIRST_SCAN_MS
        self._settle_ms = 1000
        self.uneasy_ms = 0

    def trusts_sensor(self) -> bool:
        return self.has_sensor and not self.doubts_sensor

    def calm(self) -> bool:
        """Whether what the trim learns now is the model's error, and not shade or a start."""
        return not (self.shaded or self.uneasy_ms or self._settle_ms > 0)

    def backstop(self) -> bool:
        return self._due_ms <= 0 and not self.shaded

    def scanned(self, shaded: bool, bypassed: bool) -> None:
        self.shaded, self.bypassed = shaded, bypassed
        if shaded:
            self._doubt_ms = 0
        self._vouched = True
        self._due_ms = _SHADED_BACKSTOP_MS if shaded else _BACKSTOP_MS
        self._credit_ms -= _SCAN_COST_MS
        self._settle_ms = 300
        self.uneasy_ms = 0

    def wants_scan(self, window: Window, light_q4: int, trimmed: int) -> bool:
        """Take the irradiance that the current shows, in W/m² × 16, and the trim's correction."""
        elapsed_ms, sensed_wm2 = window.elapsed_ms, window.irradiance_wm2
        recent = self._recent
        steady = abs(light_q4 - recent[0]) <= light_q4 >> 5  # against the same dither phase
        recent[0], recent[1] = recent[1], light_q4
        if self._credit_ms < _CREDIT_MS:
            self._credit_ms += elapsed_ms

        self.has_sensor = sensed_wm2 is not None
        measured = 0
        if sensed_wm2 is not None and (sensed_wm2 << 4 > _DIM_Q4 or light_q4 > 2 * _DIM_Q4):
            measured = ratio(light_q4, sensed_wm2 << 4) or 1
            self._judge_sensor(measured, elapsed_ms)
            if self.doubts_sensor:
                measured = 0
        if light_q4 < _DIM_Q4 and not measured:
            self._yield = self.uneasy_ms = self._moved = 0
            self._cloud_q4 = light_q4
            return False
        if self._due_ms > 0:
            self._due_ms -= elapsed_ms

        if self._settle_ms > 0:
            self._settle_ms -= elapsed_ms
            self._yield, self._light_q4, self._moved = measured, light_q4, 0
            self._cloud_q4, self._jolted = light_q4, False
            return False
        if self._unexplained(measured, light_q4, trimmed):
            self.uneasy_ms = min(self.uneasy_ms + elapsed_ms, 10_000)
        else:
            self.uneasy_ms = 0
        due = self._due_ms <= 0 or self.uneasy_ms >= _SENSOR_LAG_MS
        return due and (steady or self.uneasy_ms > 2000) and self._credit_ms >= _SCAN_COST_MS

    def _unexplained(self, measured: int, light_q4: int, trimmed: int) -> bool:
        if measured:
            self._cloud_q4 = light_q4
            if not self._vouched and measured > ONE - 15 * PERCENT:
                self._vouched = True
                self._due_ms = _BACKSTOP_MS
            if not self._yield:
                self._yield = measured if self._vouched else ONE
            return abs(measured - self._yield) > self._yield // (40 if self.bypassed else 12)
        pace = (self._cloud_q4 >> 6) + 1
        self._cloud_q4 += clamp(light_q4 - self._cloud_q4, -pace, pace)
        self._jolted = self._jolted or abs(light_q4 - self._cloud_q4) > 8 * pace
        # Heat moves the peak by under 0.2 % a second, so that much is forgiven.
        moved = self._moved + trimmed
        self._moved = moved = clamp(moved - clamp(moved, -2, 2), -ONE, ONE)
        if self._jolted or not -3 * PERCENT < moved < 3 * PERCENT:
            return True
        return self.shaded and abs(light_q4 - self._light_q4) > self._light_q4 >> 4

    def _judge_sensor(self, measured: int, elapsed_ms: int) -> None:
        if measured > ONE + 20 * PERCENT:
            change_ms = 30 * elapsed_ms  # no shade gives more current than the light allows
        elif measured > ONE - 25 * PERCENT:
            change_ms = -8 * elapsed_ms
        else:
            change_ms = 0 if self.shaded else elapsed_ms  # too little, with no shade to show for it
        self._doubt_ms = clamp(self._doubt_ms + change_ms, 0, _DOUBT_MS)
        if self._doubt_ms in (0, _DOUBT_MS):
            self.doubts_sensor = self._doubt_ms > 0
