"""The first layer of `hybrid`: where to stand, by the model, the trim and the open-circuit voltage.

That voltage tells the panel's heat and needs no current sensor. So it gives the first aim, and the
only one where noise hides the current.
"""

from mppt.compat import TYPE_CHECKING, const
from mppt.fixed import ONE, PERCENT, clamp, ratio, scale
from mppt.sense.meter import Window
from mppt.settings import Settings
from mppt.stages import stage_of
from mppt.track.base import Tracker
from mppt.track.forecast import STANDARD_LEVEL, Forecast, level_of
from mppt.track.thermometer import Thermometer
from mppt.track.trim import STANDARD_PLACE, Trim, place_of

if TYPE_CHECKING:
    from mppt.track.base import Predictor

# The dither follows the trim's uncertainty, so that neither costs much more than the other.
_DITHER_MIN = const(110)  # Q16: 0.17 %
_DITHER_MAX = const(650)
_OPEN_MV = const(250_000)
_BLIND_ANCHOR_MS = const(20_000)
_ANCHORING_MS = const(2000)
_ARRIVED = const(4)  # windows, by which a late or filtered current has come in
_DIP_MS = const(4000)

# What it is busy with, besides tracking.
_OPENING = const(1)  # letting go of the panel, to measure its open-circuit voltage
_ANCHORING = const(2)  # waiting for the current that goes with that voltage


class Aiming(Tracker):
    def __init__(self, settings: Settings, predictor: "Predictor") -> None:
        super().__init__(settings, predictor)
        self.trim = Trim()
        self.thermometer = Thermometer()
        self.light_q4 = 0  # irradiance by the panel's current, in sixteenths of a W/m²
        # A bus holds on to a reading that caught the capacitor's surge: take the median of three.
        held = settings.senses_output and not settings.noisy_channels & 2
        self._sights = [0, 0] if held else None
        self._edge = None
        self._stage = stage_of(settings)
        if self._stage.STEPS_DOWN:
            from mppt.track.edge import Edge

            self._edge = Edge()
        self._forecast = Forecast(predictor)
        self._level, self._place = STANDARD_LEVEL, STANDARD_PLACE
        self._task = self._task_ms = 0
        self._dither_mv = 0
        self._lift_mv = 0  # of `wanted_mv` over the aim
        self._skip = 0  # frames to leave out
        self._glancing = False
        self._glances = 0  # still to be taken
        self._blind = False  # the current's noise hides both the light and the slope
        self._v_oc_mv = self._anchored_q4 = 0  # the last Voc, and the light then
        self._anchor_ms = 0  # for which that holds
        self._guess = self._guess_s = 0  # the trim by that Voc, and until heat may have moved it

    def _interrupt(self) -> None:
        self._skip, self._glancing, self._dither_mv = 2, False, 0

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

    def _see(self, window: Window) -> int:
        """Take the light from the current, smoothed as far as it is noisy. Returns that noise."""
        seen_q4, noise_q4 = self._light_by(window.i_ma), self._light_by(window.jitter_ma)
        sights = self._sights
        if sights:
            if self._skip:  # the older two are from before a pause
                sights[0] = sights[1] = seen_q4
            last_q4, older_q4 = sights
            sights[0], sights[1] = seen_q4, last_q4
            seen_q4 = clamp(seen_q4, min(last_q4, older_q4), max(last_q4, older_q4))
        step_q4 = seen_q4 - self.light_q4
        if noise_q4 > seen_q4 >> 6 and abs(step_q4) < 6 * noise_q4 and not self._task:
            step_q4 >>= 3
        self.light_q4 += step_q4
        return noise_q4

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
        self._guess_s = 0

    def _steer(self, shaded: bool = False) -> None:
        aim_mv = scale(self._model_mv(), ONE + self.trim.value)
        self.wanted_mv = aim_mv = clamp(aim_mv, self.floor_mv, self.roof_mv)
        deviation = self.trim.deviation >> 1 if shaded else self.trim.deviation
        dither = clamp(min(deviation, 160 + (deviation >> 2)), _DITHER_MIN, _DITHER_MAX)
        # On a low peak the duty's steps would be too coarse for a dither in proportion.
        least_mv = self.settings.v_mp_mv * 3 >> 2
        self._dither_mv = scale(aim_mv if aim_mv > least_mv else least_mv, dither)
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

    def _await_anchor(self, window: Window) -> None:
        if self._task == _OPENING:
            self._await_open_circuit(window)
        else:
            self._await_current(window)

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
                self._anchored_q4, self._guess, self._guess_s = self.light_q4, self.trim.value, 6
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

    def _hold(self, window: Window, blind: bool) -> None:
        """With no current to go by, stay put, and measure Voc again now and then."""
        self._interrupt()
        # Far under a buck's reach, no Voc can change the duty soon.
        far = window.clipped and self._is_above_aim(window)
        if not self._blind and self._anchor_ms <= 0:  # the aim will do for a passing dip
            self._anchor_ms, self._v_oc_mv = _BLIND_ANCHOR_MS if far else _DIP_MS, 0
        self._blind = blind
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
