"""Watch for signs of shade, say when a scan is worth its cost, and judge the irradiance sensor.

With a sensor, the sign is a change in panel current that the light does not explain. Without one,
it is the peak itself: a weak substring pushes the top peak up, faster and further than a cooling
panel does, and well before another peak can overtake it.
"""

from mppt.compat import const
from mppt.fixed import ONE, PERCENT, clamp, ratio
from mppt.sense.meter import Window

_DIM_Q4 = const(40 * 16)  # below 40 W/m² there is little to win and much noise
_SENSOR_LAG_MS = const(140)
_BACKSTOP_MS = const(900_000)
_SHADED_BACKSTOP_MS = const(20_000)  # a bypassed substring can recover unseen
_SCAN_COST_MS = const(8000)  # scans earn their credit at this rate
_CREDIT_MS = const(32_000)
_DOUBT_MS = const(90_000)
_COOLING = const(20)  # Q16 a second: the fastest that heat moves a peak is 0.03 %


class Lookout:
    def __init__(self) -> None:
        self.shaded = False  # by the last scan
        self.bypassed = False  # the peak in use leaves out part of the panel
        self.has_sensor = False
        self.doubts_sensor = False
        self.uneasy_ms = 0  # how long something has been unexplained
        self.jolted = False  # the current has changed faster than a cloud can change it
        self.suspects = False  # the tracker has seen a sign of its own
        self.risen = 0  # of the peak, beyond what heat explains
        self._doubt_ms = 0
        self._credit_ms = _CREDIT_MS
        self._due_ms = _BACKSTOP_MS
        self._vouched = False
        self._yield = 0  # current, over what the light should give, after the last scan
        self._light_q4 = 0  # and the light that the current showed then
        self._rival_mw = 0  # the most that a lower peak could have given then
        self._settle_ms = 0
        self._recent = [0, 0]
        self._sensed_wm2 = self._lag_q4 = 0
        self._cloud_q4 = 0  # follows the light no faster than a cloud can change it

    def start(self) -> None:
        self.shaded = self.bypassed = self._vouched = False
        self._calm_down(_BACKSTOP_MS, 0)

    def trusts_sensor(self) -> bool:
        return self.has_sensor and not self.doubts_sensor

    def calm(self) -> bool:
        """Whether what the trim learns now is the model's error, and not shade or a start."""
        return not (self.shaded or self.uneasy_ms or self._settle_ms > 0)

    def backstop(self) -> bool:
        return self._due_ms <= 0 and not self.shaded

    def scanned(self, shaded: bool, bypassed: bool, rival_mw: int = 0) -> None:
        self.shaded, self.bypassed, self._rival_mw = shaded, bypassed, rival_mw
        if shaded:
            self._doubt_ms = 0
        self._vouched = True
        self._credit_ms -= _SCAN_COST_MS
        self._calm_down(_SHADED_BACKSTOP_MS if shaded else _BACKSTOP_MS, 300)

    def overlook(self) -> None:
        """The light has changed unwatched, so the next reading is no jolt."""
        self._cloud_q4 = 0

    def scan_soon(self) -> None:
        self._due_ms = 500

    def trimmed(self, change: int) -> None:
        self.risen = clamp(self.risen + change, -PERCENT, ONE)

    def each_second(self, heat_known: bool) -> None:
        self.risen -= clamp(self.risen, 0, _COOLING >> 2 if heat_known else _COOLING)

    def wants_scan(self, window: Window, light_q4: int, noise_q4: int, doubt: int) -> bool:
        """Take the irradiance that the current shows and its noise, in W/m² × 16.

        `doubt` is how far the trim may be off.
        """
        elapsed_ms, sensed_wm2 = window.elapsed_ms, window.irradiance_wm2
        recent = self._recent
        steady = abs(light_q4 - recent[0]) <= (light_q4 >> 5) + noise_q4
        recent[0], recent[1] = recent[1], light_q4
        if self._credit_ms < _CREDIT_MS:
            self._credit_ms += elapsed_ms

        self.has_sensor = sensed_wm2 is not None
        measured = 0
        if sensed_wm2 is not None and (sensed_wm2 << 4 > _DIM_Q4 or light_q4 > 2 * _DIM_Q4):
            # The sensor's reading is late, so while it changes it is wrong by about that change.
            change_q4 = abs(sensed_wm2 - self._sensed_wm2) << 4
            self._sensed_wm2 = sensed_wm2
            self._lag_q4 = max(change_q4, self._lag_q4 - (self._lag_q4 >> 3) - 1)
            measured = ratio(light_q4, sensed_wm2 << 4) or 1
            self._judge_sensor(measured, elapsed_ms)
            if self.doubts_sensor:
                measured = 0
        if light_q4 < _DIM_Q4 and not measured:
            self._yield = self.uneasy_ms = self.risen = 0
            self._cloud_q4 = light_q4
            return False
        if self._due_ms > 0:
            self._due_ms -= elapsed_ms

        if self._settle_ms > 0:
            self._settle_ms -= elapsed_ms
            self._yield, self._light_q4, self._cloud_q4 = measured, light_q4, light_q4
            return False
        if measured:
            uneasy = self._belies_sensor(measured, 6 * noise_q4 + self._lag_q4)
            self._cloud_q4, self.suspects, self.risen = light_q4, False, 0
        else:
            uneasy = self._unexplained(window, light_q4, 6 * noise_q4, doubt)
        self.uneasy_ms = min(self.uneasy_ms + elapsed_ms, 10_000) if uneasy else 0
        due = self._due_ms <= 0 or self.uneasy_ms >= (_SENSOR_LAG_MS if measured else 1)
        return due and (steady or self.uneasy_ms > 2000) and self._credit_ms >= _SCAN_COST_MS

    def _calm_down(self, due_ms: int, settle_ms: int) -> None:
        self._due_ms, self._settle_ms = due_ms, settle_ms
        self.uneasy_ms = self.risen = self._yield = self._cloud_q4 = 0
        self.jolted = self.suspects = False

    def _belies_sensor(self, measured: int, slack_q4: int) -> bool:
        if measured > ONE - 15 * PERCENT:
            self._vouched = True
        if not self._yield:
            self._yield = measured if self._vouched else ONE
        off = abs(measured - self._yield) - self._yield // (40 if self.bypassed else 12)
        return off > 0 and off > ratio(slack_q4, self._sensed_wm2 << 4)

    def _unexplained(self, window: Window, light_q4: int, slack_q4: int, doubt: int) -> bool:
        cloud_q4 = self._cloud_q4 or light_q4
        pace = (cloud_q4 >> 6) + 1
        self._cloud_q4 = cloud_q4 = cloud_q4 + clamp(light_q4 - cloud_q4, -pace, pace)
        if abs(light_q4 - cloud_q4) > 8 * pace + slack_q4:
            self.jolted, self._cloud_q4 = True, light_q4
        if not self.shaded:
            return self.suspects or self.risen > 3 * PERCENT + doubt
        moved_q4 = abs(light_q4 - self._light_q4) - slack_q4
        if self.bypassed or light_q4 > self._light_q4:
            return moved_q4 > self._light_q4 >> (4 if self.bypassed else 2)
        return moved_q4 > self._light_q4 >> 5 and window.power_mw < self._rival_mw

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
