"""The default tracker: the model predicts, the measurement corrects, a scan settles disputes."""

from mppt import reasons
from mppt.compat import TYPE_CHECKING, const, micropython
from mppt.fixed import ONE, PERCENT, clamp, ratio, scale
from mppt.sense.meter import Means, Window
from mppt.settings import Settings
from mppt.stages import stage_of
from mppt.track.base import Tracker
from mppt.track.edge import Edge
from mppt.track.forecast import STANDARD_LEVEL, Forecast, level_of
from mppt.track.gradient import SPREAD_MAX, Glance, Gradient
from mppt.track.lookout import Lookout
from mppt.track.scan import Scan
from mppt.track.thermometer import Thermometer
from mppt.track.trim import STANDARD_PLACE, Trim, place_of

if TYPE_CHECKING:
    from mppt.track.base import Predictor

# The dither follows the trim's uncertainty, so that neither costs much more than the other.
_DITHER_MIN = const(110)  # Q16: 0.17 %
_DITHER_MAX = const(650)
_BLURRED_SPREAD = const(1000)
_DARK_Q4 = const(3 * 16)  # below 3 W/m² the current is mostly noise
_DUSK_Q4 = const(80 * 16)  # and with a poor sensor, up to here
_BRIGHT_Q4 = const(250 * 16)
_OPEN_MV = const(250_000)
_BLIND_ANCHOR_MS = const(20_000)
_ANCHORING_MS = const(2000)
_ARRIVED = const(4)  # windows, by which a late or filtered current has come in
_DIP_MS = const(4000)
_UNANSWERED_MS = const(3000)
_GLANCE_RETRY_MS = const(10_000)
_SLOW_SCAN_TICKS = const(8)
_HALVED_MS = const(60_000)
_LATE = const(4)
_JOLT_MS = const(1000)
_RIPPLE_TICKS = const(5)  # an inverter's ripple is large in the output's current
_SHADOW_MS = const(250)  # for one to finish falling
_RETURN_MS = const(3000)

# What it is busy with, besides tracking.
_OPENING = const(1)  # letting go of the panel, to measure its open-circuit voltage
_ANCHORING = const(2)  # waiting for the current that goes with that voltage
_SCANNING = const(3)


class Hybrid(Tracker):
    name = "hybrid"

    def __init__(self, settings: Settings, predictor: "Predictor") -> None:
        super().__init__(settings, predictor)
        self.trim = Trim()
        self.lookout = Lookout()
        self.thermometer = Thermometer()
        self.scan = Scan(self.roof_mv, _RIPPLE_TICKS if settings.senses_output else 1)
        self.light_q4 = 0  # irradiance by the panel's current, in sixteenths of a W/m²
        # The readings keep step with the tick. The output's current never does: it has the input
        # capacitor's in it.
        self.prompt = settings.noisy_channels & 3 == 3 and not settings.senses_output
        self._stage = stage_of(settings)
        self._edge = Edge() if self._stage.STEPS_DOWN else None
        self._owes_scan = 0
        self._lift_mv = 0  # of `wanted_mv` over the aim
        self._forecast = Forecast(predictor)
        self._gradient = Gradient()
        self._glance = Glance()
        self._scan_tick, self._glance_tick = self.scan.tick, self._glance.tick  # found once
        self._beat = 0  # a copy of the meter's, which keeps the dither in step with its frames
        self._turn = 1  # changes sign with every second frame
        self._halved = False  # the dither runs at half its rate
        self._task = self._task_ms = 0
        self._level, self._place = STANDARD_LEVEL, STANDARD_PLACE
        self._dither = _DITHER_MIN
        self._dither_mv = 0
        self._v_oc_mv = self._anchored_q4 = 0  # the last Voc, and the light then
        self._guess: int | None = None  # the trim by that Voc, until it has been measured
        self._proven_slope = 0  # of the trim, as far as shade cannot have taught it
        self._reviewed_level = STANDARD_LEVEL
        self._blind = False  # the current's noise hides both the light and the slope
        self._anchor_ms = self._unanswered_ms = self._glance_ms = self._review_ms = 0
        self._glancing = self._believed = False
        self._jolt_ms = 0  # for so long yet, a change in the peak may be a shadow's doing
        self._glances = 0  # still to be taken
        self._skip = 0  # frames to leave out
        self._blurred = 0  # frames until the last blurred one has left the gradient
        self._noises = [0, 0]  # the current's, at the last two reviews
        self._rate_ms = 0  # since the dither changed its rate
        self._heading = self._halfway = 0  # of the move that was taken back then
        self._late = 0  # votes that a slow main loop keeps the current's readings old
        self._first_v = self._first_i = 0  # of a pair of frames
        self._offsets = [0, 0, 0, 0, 0]  # of the last frames' voltage from the aim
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
        self._aim_at(window.v_mv, 2 * PERCENT)
        self._track(3)

    @micropython.native
    def tick(self, v_mv: int, i_ma: int, phase: int) -> int:
        if self._task == _SCANNING and self.scan.active:
            self.wanted_mv = wanted_mv = self._scan_tick(v_mv, i_ma)
            return wanted_mv
        beat = self._beat
        if 1 - 2 * (beat & 1) != phase:
            self._beat = beat = beat + 1 if beat < 9 else 0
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
            elif self._task == _OPENING:
                self._await_open_circuit(window)
            else:
                self._await_current(window)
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

    def _interrupt(self) -> None:
        self._skip, self._glancing = 2, False
        self._dither_mv = self._glance.left = 0

    def _busy(self, task: int) -> None:
        self._interrupt()
        self._task, self._task_ms = task, 0

    def _track(self, glances: int) -> None:
        self._busy(0)
        self._glances = glances
        self._steer()

    def _is_above_aim(self, window: Window) -> bool:
        return window.v_mv > self.wanted_mv + (self.wanted_mv >> 5)

    def _light_by(self, i_ma: int) -> int:
        return clamp(i_ma, 0, 65_000) * 16_000 // self.settings.i_mp_ma

    def _move(self) -> int:
        """Take the model and the trim to the present light. Returns how far that is."""
        level = level_of(self.light_q4)
        place = place_of(level, self.light_q4)
        levels, places = level - self._level, place - self._place
        self.trim.advance(levels, places - levels)
        self._level, self._place = level, place
        return places

    def _model_mv(self) -> int:
        return self._forecast.v_mp_mv(self._level, self.thermometer.used_dc)

    def _aim_at(self, v_mv: int, deviation: int) -> None:
        self.trim.reset(ratio(v_mv, self._model_mv()) - ONE, deviation)
        self._guess = None

    def _steer(self) -> None:
        aim_mv = scale(self._model_mv(), ONE + self.trim.value)
        self.wanted_mv = aim_mv = clamp(aim_mv, self.floor_mv, self.roof_mv)
        deviation = self.trim.deviation >> 1 if self.lookout.shaded else self.trim.deviation
        self._dither = clamp(min(deviation, 160 + (deviation >> 2)), _DITHER_MIN, _DITHER_MAX)
        # On a low peak the duty's steps would be too coarse for a dither in proportion.
        least_mv = self.settings.v_mp_mv * 3 >> 2
        self._dither_mv = scale(aim_mv if aim_mv > least_mv else least_mv, self._dither)
        if self._edge:
            self._dither_mv = self._edge.dither_mv(aim_mv, self._dither_mv)
            self._lift_mv = self._edge.lift_mv(aim_mv, self._dither_mv)
            self.wanted_mv += self._lift_mv

    def _read_temperature(self, window: Window) -> None:
        before_dc = self.thermometer.used_dc
        if self.thermometer.read(window.temperature_dc):
            # A jump is the sensor's doing, so the peak stays and the trim takes it up.
            before_mv = self._forecast.v_mp_mv(self._level, before_dc)
            self._aim_at(scale(before_mv, ONE + self.trim.value), self.trim.deviation)

    # The open-circuit voltage tells the panel's heat, and needs no current sensor.

    def _await_open_circuit(self, window: Window) -> None:
        rising = window.v_mv - self._v_oc_mv > window.v_mv >> 8 and self._task_ms < 400
        self._v_oc_mv = window.v_mv
        if window.v_mv < self.settings.sleep_mv:
            self._task_ms = 0  # the controller will see that it is night
        elif self._task_ms > 50 and not rising:
            self._anchor(window.v_mv)

    def _anchor(self, v_oc_mv: int) -> None:
        self._v_oc_mv = v_oc_mv
        self._anchor_ms = _BLIND_ANCHOR_MS
        self._busy(_ANCHORING)
        self._aim_under_open_circuit()

    def _await_current(self, window: Window) -> None:
        if self._task_ms > _ANCHORING_MS:  # by now the light may not be that of the Voc
            self._aim_at(self.wanted_mv, 2 * PERCENT)
            self._anchor_ms = 0
            self._track(3)
        elif not window.limited and (window.clipped or not self._is_above_aim(window)):
            if self._skip > _ARRIVED:
                self.light_q4 += self._light_by(window.i_ma) - self.light_q4 >> 3
            else:
                self._see(window)
            self._aim_under_open_circuit()
            self._skip += 1
            # The output's current has the input capacitor's in it, and no glance will mend that.
            if self._skip > (6 * _ARRIVED if self.settings.senses_output else _ARRIVED):
                self._anchored_q4, self._guess = self.light_q4, self.trim.value
                self._track(3)

    def _aim_under_open_circuit(self) -> None:
        """Vmp lies under Voc by a gap that grows with the current, and hardly changes with heat."""
        settings, light_q4 = self.settings, self.light_q4
        dim_mv = settings.dim_gap_mv or settings.v_oc_mv * 9 >> 6
        brightness = ratio(light_q4 - 100 * 16, 900 * 16)
        gap_mv = dim_mv + scale(settings.v_oc_mv - settings.v_mp_mv - dim_mv, brightness)
        aim_mv = clamp(self._v_oc_mv - gap_mv, self._v_oc_mv * 11 >> 4, self._v_oc_mv * 29 >> 5)
        self._move()
        self._aim_at(aim_mv, PERCENT + (PERCENT >> 3))
        self.wanted_mv = clamp(aim_mv, self.floor_mv, self.roof_mv)

    # Tracking.

    def _see(self, window: Window) -> int:
        """Take the light from the current, smoothed as far as it is noisy. Returns that noise."""
        seen_q4, noise_q4 = self._light_by(window.i_ma), self._light_by(window.jitter_ma)
        step_q4 = seen_q4 - self.light_q4
        if noise_q4 > seen_q4 >> 6 and abs(step_q4) < 6 * noise_q4 and not self._task:
            step_q4 >>= 3
        self.light_q4 += step_q4
        return noise_q4

    def _follow(self, window: Window) -> None:
        lookout = self.lookout
        jitter_q4 = self._see(window)
        noise_q4 = min(jitter_q4, self._noises[0])  # a shadow's edge raises the jitter for a second
        least_q4 = clamp(12 * jitter_q4, _DARK_Q4, _DUSK_Q4)
        blind = self.light_q4 < (least_q4 + (least_q4 >> 1) if self._blind else least_q4)
        if blind or self._blind:
            self._hold(window, blind)
            return
        moved, trim = self._move(), self.trim
        if trim.slope < self._proven_slope:  # the trim takes creeping shade for the model's fault
            lookout.trimmed((trim.slope - self._proven_slope) * moved + 128 >> 8)
        if self._jolt_ms > 0:
            self._jolt_ms -= window.elapsed_ms
            trim.forget_travel()
        if window.framed:
            ripple_q4 = noise_q4 if self._jolt_ms > 0 else jitter_q4
            self._measure(window.frame, 1 if window.beat >= 5 else -1, ripple_q4)
            if not self.settings.noisy_channels & 2:
                self._late = clamp(self._late + (1 if window.skipped else -1), 0, 2 * _LATE)
            self._choose_rate(ripple_q4)
        self._take_glances(window, noise_q4)
        self._steer()
        self._review(window)
        if lookout.wants_scan(window, self.light_q4, jitter_q4, self.trim.deviation):
            self._begin_scan(window)

    def _hold(self, window: Window, blind: bool) -> None:
        """With no current to go by, stay put, and measure Voc again now and then."""
        self._interrupt()
        # Far under a buck's reach, no Voc can change the duty soon.
        far = window.clipped and self._is_above_aim(window)
        if not self._blind and self._anchor_ms <= 0:  # the aim will do for a passing dip
            self._anchor_ms, self._v_oc_mv = _BLIND_ANCHOR_MS if far else _DIP_MS, 0
        self._blind = blind
        self.lookout.overlook()
        self._anchor_ms -= window.elapsed_ms >> 2 if far else window.elapsed_ms
        if self._v_oc_mv:
            outdated = not blind and self.light_q4 > self._anchored_q4 * 3 >> 1
        else:
            outdated = level_of(self.light_q4) < self._level - 256  # half the light
        if self._anchor_ms <= 0 or (outdated and not far):
            self._open()
        elif not blind and not self._v_oc_mv:
            self._anchor_ms = 0
        elif not (blind or outdated) and self.settings.load == "battery":
            self._aim_under_open_circuit()

    def _open(self) -> None:
        self._anchor_ms = _BLIND_ANCHOR_MS
        if self.settings.load == "battery":  # any other load draws current with the gate off too
            self._busy(_OPENING)
            self.wanted_mv = _OPEN_MV

    def _measure(self, frame: Means, side: int, noise_q4: int) -> None:
        """Learn from the slow dither."""
        gradient, offsets, lookout = self._gradient, self._offsets, self.lookout
        if self._skip or frame.skipped:
            gradient.clear()
            self._skip = self._skip - 1 if self._skip else 0
            self._first_v = 0
            return
        if self._before_mw:
            self._prove_scan(frame)
            return
        if frame.blurred:
            self._blurred = 5
        elif self._blurred:
            self._blurred -= 1
        v_fine, i_fine = frame.v_fine, frame.i_fine
        if self._halved:
            if side > 0 or not self._first_v:
                self._first_v, self._first_i = v_fine if side > 0 else 0, i_fine
                return
            if self._late < _LATE:
                v_fine, i_fine = v_fine + self._first_v >> 1, i_fine + self._first_i >> 1
            side = -self._turn
        for at in (0, 1, 2, 3):
            offsets[at] = offsets[at + 1]
        aim_mv = self.wanted_mv - self._lift_mv
        offsets[4] = clamp(ratio(frame.v_mv - aim_mv, self._model_mv()), -ONE, ONE)
        offset = offsets[0] + offsets[4] + 4 * (offsets[1] + offsets[3]) + 6 * offsets[2] >> 4
        dither = side * ratio(self._dither_mv, self.wanted_mv)
        # The frames' own noise is known only roughly. No ramp can explain this much jitter.
        least = ratio(noise_q4, self.light_q4) if noise_q4 > self.light_q4 >> 6 else 0
        measured = gradient.add(v_fine, i_fine, dither or 1, lookout.shaded, least)
        self._unanswered_ms = 0 if gradient.answered else self._unanswered_ms + 80
        if self._edge and measured:
            measured = self._edge.mend(gradient)
        if self._edge and self._edge.watch(frame.v_mv, aim_mv, gradient.answered, 80):
            self._unanswered_ms = 0
            if offset > ONE // 9:  # from any further, a measurement would not be believed
                self._aim_at(frame.v_mv - (frame.v_mv >> 4), PERCENT)
                self._interrupt()
        if measured and -ONE // 8 < offset < ONE // 8:
            # A wide ADC code is straightened for typical noise only, so near one believe less.
            spread = gradient.spread + (_BLURRED_SPREAD if self._blurred else 0)
            self._correct(gradient.distance, offset, min(spread, SPREAD_MAX))
        elif self._unanswered_ms > _UNANSWERED_MS:
            # The converter cannot reach the aim. From the edge of its reach, it can measure again.
            self._unanswered_ms = 0
            if -ONE // 8 < offset < ONE // 8:
                self._aim_at(frame.v_mv, PERCENT)

    def _choose_rate(self, noise_q4: int) -> None:
        """A ripple at the dither's own rate looks like a slope. At the other rate it cancels."""
        self._rate_ms = min(self._rate_ms + 80, _HALVED_MS)
        trim, led = self.trim, abs(self.trim.led)
        if self._late >= _LATE:
            if not self._halved:
                self._halved, self._heading, self._skip = True, 0, 1
            self._rate_ms = _HALVED_MS - 1000
            return
        if self._halved and self._heading * (trim.value - self._halfway) > 0:
            # This rate leads the same way, so it was a slope. Trust the full rate for a while.
            self._halved, self._rate_ms, self._skip = False, -_HALVED_MS, 1
        if self._rate_ms > 0 and (trim.surprised or led > 2 * PERCENT):
            change = noise_q4 > self.light_q4 >> (
                10 if led > 5 * PERCENT else 7 if self.prompt else 8
            )
        else:
            change = False
        if self._halved:
            change = self._rate_ms == _HALVED_MS or (change and self._rate_ms > 4000)
        if change:
            self._halved, self._rate_ms, self._skip = not self._halved, 0, 1
            self._heading = 0 if led < 2 * PERCENT else 1 if trim.led > 0 else -1
            self._halfway = trim.value - (trim.led >> 1)
            trim.reset(trim.value - trim.led, max(trim.deviation, PERCENT))

    def _correct(self, distance: int, offset: int, spread: int) -> None:
        """The peak lies `distance` from where it was measured, which is `offset` from the aim."""
        # The distance is relative to this peak's voltage; the trim, to the model's.
        surprise = scale(distance, ONE + self.trim.value) + offset
        change = self.trim.correct(surprise, spread, self.lookout.calm())
        offsets = self._offsets
        for at in (0, 1, 2, 3, 4):
            offsets[at] -= change
        self.lookout.trimmed(change)

    def _take_glances(self, window: Window, noise_q4: int) -> None:
        """Glance after a start or a jolt, and for as long as the light flickers."""
        glance, lookout = self._glance, self.lookout
        if glance.left:
            return
        flickers = noise_q4 > self.light_q4 >> 6
        if self._glancing:
            self._glancing = False
            self._judge_glance(flickers, ratio(noise_q4, self.light_q4))
        if self._glance_ms > 0:
            self._glance_ms -= window.elapsed_ms
        elif flickers and not self._glances:
            self._glances = 1
        if lookout.jolted and not lookout.shaded:
            lookout.jolted, self._glances, self._jolt_ms = False, 3, _JOLT_MS
            self._proven_slope = 0
            self._owes_scan = self.settings.senses_output
            self.trim.reset(self.trim.value, max(self.trim.deviation, PERCENT))
        if self._owes_scan and self._jolt_ms < _JOLT_MS - _SHADOW_MS:
            # With no glance, only a scan can tell shade from cloud.
            self._owes_scan, lookout.suspects = 0, True
        if self._glances and not self.settings.senses_output:
            self._glances -= 1
            self._glancing = True
            glance.begin(self.wanted_mv >> 7)

    def _judge_glance(self, flickers: bool, noise: int) -> None:
        glance = self._glance
        doubted = glance.doubt
        believed, self._believed = self._believed, glance.judge()
        if self.prompt and not flickers and glance.slope - glance.doubt > 60 * PERCENT + 30 * noise:
            self.lookout.suspects = self._jolt_ms > 0 or self._believed  # the current is level
        if believed != self._believed:
            self._glances = self._glances or 1
            return  # noise passes or fails the glance's own check now and then, but seldom twice
        if not believed:
            if not self._glances:
                self._glance_ms = 0 if flickers and self.prompt else _GLANCE_RETRY_MS
                excused = self.light_q4 < _BRIGHT_Q4 or self.lookout.bypassed
                self.prompt = self.prompt and excused and not flickers
            return
        self.prompt = True
        slope = clamp(glance.slope, -ONE, ONE)
        offset = ratio(glance.v_mv - self.wanted_mv, self._model_mv())
        if not -2 * PERCENT < offset < 2 * PERCENT:
            return
        doubts = 0 if noise else doubted + glance.doubt >> 3  # until the noise is known
        spread = 2 * PERCENT if flickers else max(PERCENT >> 1, 5 * noise, doubts)
        self._correct(slope // (36 if self.lookout.shaded else 18), offset, spread)
        if not flickers and not -ONE // 5 < slope < ONE // 5:
            self._glances = 3

    def _review(self, window: Window) -> None:
        self._review_ms += window.elapsed_ms
        if self._review_ms >= 1000:
            # A Voc from bright light is no guide to a dim one.
            self._anchor_ms = max(self._anchor_ms - 1000, 0) if self.light_q4 < _DUSK_Q4 else 0
            self._review_ms = 0
            thermometer, noises = self.thermometer, self._noises
            noises[0], noises[1] = noises[1], self._light_by(window.jitter_ma)
            brighter, self._reviewed_level = self._level - self._reviewed_level, self._level
            if brighter > 8 and self._jolt_ms <= 0 and self.lookout.calm():
                self._proven_slope = min(self.trim.slope, 0)  # shade comes with a falling current
            self._proven_slope -= self._proven_slope >> 6  # but it may have been shade leaving
            self.lookout.each_second(thermometer.has_sensor and not thermometer.doubts_sensor)
            if not self.lookout.calm() or self.lookout.risen > PERCENT:
                return
            if self._guess is not None and self.trim.deviation < PERCENT >> 1:
                self.trim.blame_resistance(self._guess, self.light_q4)
                self._guess, self._proven_slope = None, min(self.trim.slope, 0)
            self.trim.vouch()
            if self.light_q4 > 200 * 16:
                standard = self.trim.value + (self.trim.slope * (STANDARD_PLACE - self._place) >> 8)
                self.thermometer.compare(-250 * standard // self._fall_in_25_k)

    # Scans.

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
