"""The default tracker: the model predicts, the measurement corrects, a scan settles disputes."""

from mppt import reasons
from mppt.compat import TYPE_CHECKING, const, micropython
from mppt.fixed import ONE, PERCENT, clamp, ratio, scale
from mppt.sense.meter import Window
from mppt.settings import Settings
from mppt.track.base import Tracker
from mppt.track.forecast import STANDARD_LEVEL, Forecast, level_of
from mppt.track.gradient import Gradient
from mppt.track.lookout import Lookout
from mppt.track.scan import Scan
from mppt.track.thermometer import Thermometer
from mppt.track.trim import Trim

if TYPE_CHECKING:
    from mppt.track.base import Predictor

# The dither follows the trim's uncertainty, so that neither costs much more than the other.
_DITHER_MIN = const(110)  # Q16: 0.17 %
_DITHER_MAX = const(650)
_GLIDE = const(12)  # levels a window: 3 % of the light, far faster than any cloud
_BLURRED_SPREAD = const(1000)
_DARK_Q4 = const(3 * 16)  # below 3 W/m² the current is mostly noise


class Hybrid(Tracker):
    name = "hybrid"

    def __init__(self, settings: Settings, predictor: "Predictor") -> None:
        super().__init__(settings, predictor)
        self.trim = Trim()
        self.lookout = Lookout()
        self.thermometer = Thermometer()
        self.scan = Scan(self.roof_mv)
        self._scan_tick = self.scan.tick  # found once, for speed
        self.light_q4 = 0  # irradiance by the panel's current, in sixteenths of a W/m²
        self._forecast = Forecast(predictor)
        self._gradient = Gradient()
        self._level = self._seen_level = STANDARD_LEVEL
        self._dither = _DITHER_MIN
        self._dither_mv = 0
        self._cap_mv = self.roof_mv
        self._scanned = False  # a scan's result is waiting
        self._skip = 0  # windows to leave out
        self._blurred = 0  # windows until the last blurred one has left the gradient
        self._offsets = [0, 0, 0, 0]  # of the last windows' voltage from the aim
        self._review_ms = 0
        cold_mv, hot_mv = predictor.v_mp_mv(800, 200), predictor.v_mp_mv(800, 450)
        self._fall_in_25_k = max(ratio(cold_mv - hot_mv, cold_mv), PERCENT)

    def start(self, window: Window) -> None:
        self._read_temperature(window)
        if window.irradiance_wm2 is not None and not self.lookout.doubts_sensor:
            self._move_to(level_of(window.irradiance_wm2 << 4))
        self.trim.reset(0 if self.lookout.shaded else self.trim.value, 2 * PERCENT)
        # Whatever the model says, stay under open circuit until current shows the way.
        guess_mv = self.guess_from_open_circuit(window.v_mv)
        self._cap_mv = guess_mv + (guess_mv >> 4)
        self._begin()

    def take_over(self, window: Window) -> None:
        self._read_temperature(window)
        self._move_to(level_of(self._light_by(window.i_ma)))
        self._aim_at(window.v_mv, 2 * PERCENT)
        self._begin()

    def _begin(self) -> None:
        self.scan.active = self._scanned = False
        self.lookout.start()
        self._skip = 2
        self._steer(self._aim_mv())

    @micropython.native
    def tick(self, v_mv: int, i_ma: int, phase: int) -> int:
        if self.scan.active:
            self.wanted_mv = wanted_mv = self._scan_tick(v_mv, i_ma)
            return wanted_mv
        return self.wanted_mv + phase * self._dither_mv

    def update(self, window: Window) -> None:
        if window.limited:
            # The panel is off its peak on purpose: hold still, and learn nothing from it.
            if self._scanned:
                self._drop_scan()
            self._skip = 1
            return
        if self._scanned:
            if self.scan.active:
                return
            if self._light_by(self.scan.best_ma) > _DARK_Q4:
                self._accept_scan()
            else:
                self._drop_scan()
            return
        if self._skip:
            self._skip -= 1
            self._gradient.clear()
            return

        self._read_temperature(window)
        self.light_q4 = self._light_by(window.i_ma)
        self._follow(level_of(self.light_q4))
        aim_mv = self._aim_mv()
        change = self._measure(window, aim_mv) if self.light_q4 > _DARK_Q4 else 0
        self._steer(self._aim_mv() if change else aim_mv)
        self._review(window)
        if self.lookout.wants_scan(window, self.light_q4, change):
            self._begin_scan(window)

    def notices(self) -> "list[str]":
        lookout, thermometer = self.lookout, self.thermometer
        found = [reasons.SHADED] if lookout.shaded else []
        if not lookout.trusts_sensor():
            found.append(
                reasons.IRRADIANCE_DOUBTED if lookout.has_sensor else reasons.NO_IRRADIANCE
            )
        if not thermometer.has_sensor:
            found.append(reasons.NO_TEMPERATURE)
        elif thermometer.doubts_sensor:
            found.append(reasons.TEMPERATURE_DOUBTED)
        return found

    def _light_by(self, i_ma: int) -> int:
        return clamp(i_ma, 0, 65_000) * 16_000 // self.settings.i_mp_ma

    def _follow(self, level: int) -> None:
        """Leap most of a sudden change, and glide the rest so that the dither can object.

        How far Vmp falls in weak light is the least certain part of a model.
        """
        step = level - self._level
        if not -_GLIDE < step < _GLIDE:
            leap = (3 * abs(level - self._seen_level) >> 2) + _GLIDE
            step = clamp(step, -leap, leap)
        self._move_to(self._level + step)
        self._seen_level = level

    def _move_to(self, level: int) -> None:
        self.trim.advance(level - self._level)
        self._level = self._seen_level = level

    def _model_mv(self) -> int:
        return self._forecast.v_mp_mv(self._level, self.thermometer.used_dc)

    def _aim_mv(self) -> int:
        return scale(self._model_mv(), ONE + self.trim.value)

    def _aim_at(self, v_mv: int, deviation: int) -> None:
        self.trim.reset(ratio(v_mv, self._model_mv()) - ONE, deviation)

    def _read_temperature(self, window: Window) -> None:
        before_dc = self.thermometer.used_dc
        if self.thermometer.read(window.temperature_dc) and self.trim.deviation < PERCENT:
            # Already on the peak, so the peak stays and the trim takes up the jump.
            before_mv = self._forecast.v_mp_mv(self._level, before_dc)
            self._aim_at(scale(before_mv, ONE + self.trim.value), self.trim.deviation)

    def _measure(self, window: Window, aim_mv: int) -> int:
        """Learn from the dither. Returns the change of the trim."""
        gradient, offsets = self._gradient, self._offsets
        if window.skipped:
            gradient.clear()
        if window.blurred:
            self._blurred = 4
        elif self._blurred:
            self._blurred -= 1
        model_mv = self._model_mv()
        offsets.pop(0)
        offsets.append(clamp(ratio(window.v_mv - aim_mv, model_mv), -ONE // 8, ONE // 8))
        if not gradient.add(window.v_fine, window.i_fine, self._dither, self.lookout.shaded):
            return 0
        # The gradient is relative to this peak's voltage; the trim, to the model's.
        share = ONE + self.trim.value
        surprise = scale(gradient.distance, share) + (sum(offsets) >> 2)
        # A wide ADC code is straightened for typical noise only, so near one believe less.
        spread = min(gradient.spread + _BLURRED_SPREAD, 16000) if self._blurred else gradient.spread
        change = self.trim.correct(surprise, spread, self.lookout.calm())
        for index in (0, 1, 2, 3):
            offsets[index] -= change
        return change

    def _steer(self, aim_mv: int) -> None:
        if self._cap_mv < self.roof_mv:
            self._cap_mv += (self._cap_mv >> (8 if self.light_q4 > _DARK_Q4 else 12)) + 1
        self.wanted_mv = clamp(aim_mv, self.floor_mv, min(self._cap_mv, self.roof_mv))
        self._dither = clamp(self.trim.deviation, _DITHER_MIN, _DITHER_MAX)
        # On a low peak the duty's steps would be too coarse for a dither in proportion.
        self._dither_mv = scale(max(self.wanted_mv, self.settings.v_mp_mv * 3 >> 2), self._dither)

    def _review(self, window: Window) -> None:
        self._review_ms += window.elapsed_ms
        if self._review_ms >= 1000:
            self._review_ms = 0
            if not self.lookout.calm():
                return
            self.trim.vouch()
            if self.light_q4 > 200 * 16:
                standard = self.trim.value + (self.trim.slope * (STANDARD_LEVEL - self._level) >> 8)
                self.thermometer.compare(-250 * standard // self._fall_in_25_k)

    def _begin_scan(self, window: Window) -> None:
        irradiance_wm2 = 1250
        if self.lookout.trusts_sensor() and not self.lookout.backstop():
            irradiance_wm2 = (window.irradiance_wm2 or 0) * 9 >> 3
        self._scanned = True
        settings = self.settings
        lowest_mv = max(scale(window.out_mv, ONE - settings.duty_max) + 500, self.floor_mv)
        self.scan.begin(window.v_mv, lowest_mv, settings.i_sc_ma * irradiance_wm2 // 1000)

    def _drop_scan(self) -> None:
        self.scan.active = self._scanned = False
        self.lookout.scanned(self.lookout.shaded, self.lookout.bypassed)
        self._steer(self._aim_mv())

    def _accept_scan(self) -> None:
        scan, lookout = self.scan, self.lookout
        self._scanned = False
        self._move_to(level_of(self._light_by(scan.best_ma)))
        aim_mv = self._aim_mv()
        bypassed = scan.best_mv < self._model_mv() * 3 >> 2
        # An evenly lit panel gives at most a fifth more current at short circuit than at its peak.
        shaded = bypassed or scan.most_ma > scan.best_ma * 5 >> 2
        explained = not (shaded or lookout.shaded or lookout.trusts_sensor())
        if lookout.uneasy_ms and not explained:
            self.trim.unlearn()
        # On the hill that it was already on, a settled trim knows better than a scan.
        if abs(scan.best_mv - aim_mv) > aim_mv >> (6 if lookout.uneasy_ms else 4):
            self._aim_at(scan.best_mv, PERCENT)
        elif lookout.uneasy_ms:
            self.trim.reset(self.trim.value, PERCENT)
        lookout.scanned(shaded, bypassed)
        self._cap_mv = self.roof_mv
        self._skip = 1
        self._steer(self._aim_mv())
