"""The default tracker: the model predicts, the measurement corrects, a scan settles disputes.

`aiming` and `measuring` are the first two of those. This is the third, and runs them all.
"""

from mppt import reasons
from mppt.compat import TYPE_CHECKING, const, micropython
from mppt.fixed import ONE, PERCENT, clamp, ratio, scale
from mppt.sense.meter import Means, Window
from mppt.settings import Settings
from mppt.track.forecast import STANDARD_LEVEL
from mppt.track.measuring import Measuring
from mppt.track.scan import Scan
from mppt.track.trim import STANDARD_PLACE

if TYPE_CHECKING:
    from mppt.track.base import Predictor

_DARK_Q4 = const(3 * 16)  # below 3 W/m² the current is mostly noise
_DUSK_Q4 = const(80 * 16)  # and with a poor sensor, up to here
_SLOW_SCAN_TICKS = const(8)
_RIPPLE_TICKS = const(5)  # an inverter's ripple is large in the output's current
_RETURN_MS = const(3000)
_SCANNING = const(3)  # a task, after the two of `aiming`


class Hybrid(Measuring):
    name = "hybrid"

    def __init__(self, settings: Settings, predictor: "Predictor") -> None:
        super().__init__(settings, predictor)
        self.scan = Scan(self.roof_mv, _RIPPLE_TICKS if settings.senses_output else 1)
        self._scan_tick, self._glance_tick = self.scan.tick, self._glance.tick  # found once
        self._beat = 0  # a copy of the meter's, which keeps the dither in step with its frames
        self._review_ms = 0
        self._reviewed_level = STANDARD_LEVEL
        self._noises = [0, 0]  # the current's, at the last two reviews
        self._before_mw = self._before_mv = 0  # a scan, until its result has proved itself
        cold_mv, hot_mv = predictor.v_mp_mv(800, 200), predictor.v_mp_mv(800, 450)
        self._fall_in_25_k = max(ratio(cold_mv - hot_mv, cold_mv), PERCENT)

    def start(self, window: Window) -> None:
        self._begin(window)
        if window.irradiance_wm2 is not None and not self.lookout.doubts_sensor:
            self.light_q4 = window.irradiance_wm2 << 4
        else:
            self.light_q4 = 1000 << 4
        self._anchor(window.v_mv)

    def take_over(self, window: Window) -> None:
        self._begin(window)
        self.light_q4 = self._light_by(window.i_ma)
        self._move()
        known = self.trim.value
        self._aim_at(window.v_mv, 2 * PERCENT)
        if abs(self.trim.value - known) > ONE // 8:  # as after a hold: too far to climb
            self._begin_scan(window)
        else:
            self._track(3)

    @micropython.native
    def tick(self, v_mv: int, i_ma: int, phase: int) -> int:
        if self._task == _SCANNING and self.scan.active:
            self.wanted_mv = wanted_mv = self._scan_tick(v_mv, i_ma)
            return wanted_mv
        beat = self._beat
        if 1 - 2 * (beat & 1) != phase:
            self._beat = beat = beat + 1 if beat < 9 else 0
            if beat < 3:  # the two frames each find it at another phase of the dither
                self._spot_ma = i_ma
            if not beat:
                self._turn = 0 - self._turn
        side = self._turn if self._halved else 1 if beat < 5 else -1
        wanted_mv = self.wanted_mv + side * self._dither_mv
        if self._glancing and self._glance.left:
            wanted_mv += self._glance_tick(v_mv, i_ma)
        return wanted_mv

    def update(self, window: Window) -> None:
        self._beat = window.beat
        self._read_temperature(window)
        if self._edge:
            self._edge.note(window)
        if self._task:
            self._task_ms += window.elapsed_ms
            if self._task == _SCANNING:
                self._await_scan(window)
            else:
                self._await_anchor(window)
        elif window.limited or (window.rising and self._is_above_aim(window)):
            # The panel is off its peak on purpose: hold still, and learn nothing from it.
            self._interrupt()
        else:
            self._follow(window)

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

    def _begin(self, window: Window) -> None:
        self._read_temperature(window)
        self.scan.active = self._blind = False
        self._before_mw = 0
        self._noises[0] = self._noises[1] = self._light_by(window.jitter_ma)
        self.lookout.start()

    def _follow(self, window: Window) -> None:
        lookout = self.lookout
        jitter_q4 = self._see(window)
        noise_q4 = min(jitter_q4, self._noises[0])  # a shadow's edge raises the jitter for a second
        least_q4 = clamp(12 * jitter_q4, _DARK_Q4, _DUSK_Q4)
        blind = self.light_q4 < (least_q4 + (least_q4 >> 1) if self._blind else least_q4)
        if blind or self._blind:
            self._hold(window, blind)
            lookout.overlook()
            return
        moved, trim = self._move(), self.trim
        if trim.slope < self._proven_slope:  # the trim takes creeping shade for the model's fault
            lookout.trimmed((trim.slope - self._proven_slope) * moved + 128 >> 8)
        if self._jolt_ms > 0:
            self._jolt_ms -= window.elapsed_ms
            trim.forget_travel()
        if window.framed:
            ripple_q4 = noise_q4 if self._jolt_ms > 0 else jitter_q4
            if self._before_mw and not (self._skip or window.frame.skipped):
                self._prove_scan(window.frame)
            else:
                self._measure(window.frame, 1 if window.beat >= 5 else -1, ripple_q4)
            self._choose_rate(ripple_q4, window)
        self._take_glances(window, noise_q4)
        self._steer(lookout.shaded)
        self._review(window)
        if lookout.wants_scan(window, self.light_q4, jitter_q4, self.trim.deviation):
            self._begin_scan(window)

    def _review(self, window: Window) -> None:
        self._review_ms += window.elapsed_ms
        if self._review_ms >= 1000:
            # A Voc from bright light is no guide to a dim one.
            self._anchor_ms = max(self._anchor_ms - 1000, 0) if self.light_q4 < _DUSK_Q4 else 0
            self._review_ms, self._guess_s = 0, max(self._guess_s - 1, 0)
            thermometer, noises = self.thermometer, self._noises
            noises[0], noises[1] = noises[1], self._light_by(window.jitter_ma)
            brighter, self._reviewed_level = self._level - self._reviewed_level, self._level
            if brighter > 8 and self._jolt_ms <= 0 and self.lookout.calm():
                self._proven_slope = min(self.trim.slope, 0)  # shade comes with a falling current
            self._proven_slope -= self._proven_slope >> 6  # but it may have been shade leaving
            self.lookout.each_second(thermometer.has_sensor and not thermometer.doubts_sensor)
            if not self.lookout.calm() or self.lookout.risen > PERCENT:
                return
            if self._guess_s and self.trim.deviation < PERCENT >> 1:
                self.trim.blame_resistance(self._guess, self.light_q4)
                self._guess_s, self._proven_slope = 0, min(self.trim.slope, 0)
            self.trim.vouch()
            if self.light_q4 > 200 * 16:
                standard = self.trim.value + (self.trim.slope * (STANDARD_PLACE - self._place) >> 8)
                self.thermometer.compare(-250 * standard // self._fall_in_25_k)

    def _begin_scan(self, window: Window) -> None:
        settings, irradiance_wm2 = self.settings, 1250
        if self.lookout.trusts_sensor() and not self.lookout.backstop():
            irradiance_wm2 = (window.irradiance_wm2 or 0) * 9 >> 3
        lowest_mv = max(self._stage.lowest_mv(window.out_mv, settings.duty_max), self.floor_mv)
        if self._edge:
            # With only the top hill in reach, shade lifts the peak by under a sixth. Stopping there
            # spares the duty its long way back from open circuit.
            on_top = lowest_mv > self._model_mv() * 13 >> 4
            top_mv = window.v_mv * 19 >> 4 if on_top else self.roof_mv
            self.scan.roof_mv = min(top_mv, self.roof_mv)
            self._edge.clipped_mv = window.v_mv if window.clipped else 0
        self._busy(_SCANNING)
        self._before_mw, self._before_mv = window.power_mw, self.wanted_mv
        pace = 1 if self.prompt else _SLOW_SCAN_TICKS
        self.scan.begin(window.v_mv, lowest_mv, settings.i_sc_ma * irradiance_wm2 // 1000, pace)

    def _await_scan(self, window: Window) -> None:
        scan, lookout = self.scan, self.lookout
        # A buck's scan empties the input capacitor into the output, and may touch a current limit.
        if scan.active and (self._edge or not window.limited):
            self._task_ms = 0
            return
        above = window.v_mv > scan.best_mv + (scan.best_mv >> 5)
        if self._edge and above and not scan.active and self._task_ms < _RETURN_MS:
            return  # a buck's duty has a long way back from open circuit
        if scan.active or self._light_by(scan.best_ma) <= _DARK_Q4:
            scan.active, self._before_mw = False, 0
            lookout.scanned(lookout.shaded, lookout.bypassed)
        else:
            self._accept_scan()
        self._track(1)

    def _accept_scan(self) -> None:
        scan, lookout = self.scan, self.lookout
        self.light_q4 = self._light_by(scan.best_ma)
        self._move()
        model_mv = self._model_mv()
        aim_mv = scale(model_mv, ONE + self.trim.value)
        bypassed = scan.best_mv < model_mv * 3 >> 2
        # An evenly lit panel gives no more at short circuit than its rating says, and a tenth.
        even = ratio(self.settings.i_sc_ma, self.settings.i_mp_ma) * 9 >> 3
        shaded = bypassed or scan.most_ma > scale(scan.best_ma, even)
        if lookout.uneasy_ms and (shaded or lookout.shaded or lookout.trusts_sensor()):
            self.trim.unlearn()
        elif not shaded:
            self._proven_slope = min(self.trim.slope, 0)
        if self._edge and scan.best_mv < self._edge.clipped_mv * 33 >> 5:
            aim_mv = scan.best_mv  # the peak is still out of reach, so the aim stays
        # On the hill that it was already on, a settled trim knows better than a scan.
        if abs(scan.best_mv - aim_mv) > aim_mv >> (6 if lookout.uneasy_ms and self.prompt else 4):
            self._aim_at(scan.best_mv, PERCENT)
        else:
            self._before_mw = 0
            if lookout.uneasy_ms:
                self.trim.reset(self.trim.value, PERCENT)
        # With one more substring bypassed, about 12 V is lost, and the strongest current flows.
        rival_mw = (max(model_mv - 11_000, model_mv >> 1) >> 5) * scan.most_ma // 125 * 4
        lookout.scanned(shaded, bypassed, rival_mw - (rival_mw >> 5))

    def _prove_scan(self, frame: Means) -> None:
        """Late readings can mislead a quick scan. A settled one must show that it has paid."""
        before_mw, self._before_mw = self._before_mw, 0
        if frame.power_mw < before_mw - (before_mw >> 4):
            self.prompt = False
            self._aim_at(self._before_mv, 2 * PERCENT)
            self.lookout.scan_soon()
            self._track(0)
