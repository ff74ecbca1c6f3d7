"""The second layer of `hybrid`: correct the aim, by the slow dither and by glances."""

from mppt.compat import TYPE_CHECKING, const
from mppt.fixed import ONE, PERCENT, clamp, ratio, scale
from mppt.sense.meter import Means, Window
from mppt.settings import Settings
from mppt.track.aiming import Aiming
from mppt.track.gradient import SPREAD_MAX, Glance, Gradient
from mppt.track.lookout import Lookout

if TYPE_CHECKING:
    from mppt.track.base import Predictor

_BLURRED_SPREAD = const(1000)
_BRIGHT_Q4 = const(250 * 16)
_UNANSWERED_MS = const(3000)
_GLANCE_RETRY_MS = const(10_000)
_HALVED_MS = const(60_000)
_LATE = const(4)  # votes
_JOLT_MS = const(1000)
_SHADOW_MS = const(250)  # for one to finish falling


class Measuring(Aiming):
    def __init__(self, settings: Settings, predictor: "Predictor") -> None:
        super().__init__(settings, predictor)
        self.lookout = Lookout()
        # The readings keep step with the tick. The output's current never does: it has the input
        # capacitor's in it.
        self.prompt = settings.noisy_channels & 3 == 3 and not settings.senses_output
        self._gradient = Gradient()
        self._offsets = [0, 0, 0, 0, 0]  # of the last frames' voltage from the aim
        self._blurred = 0  # frames until the last blurred one has left the gradient
        self._unanswered_ms = 0
        self._turn = 1  # changes sign with every second frame
        self._halved = False  # the dither runs at half its rate
        self._first_v = self._first_i = 0  # of a pair of frames
        self._rate_ms = 0  # since the dither changed its rate; negative while it may not
        self._heading = self._halfway = 0  # of the move that was taken back then
        self._late = 0  # votes that a slow main loop keeps the current's readings old
        self._spot_ma = self._ripple_q4 = 0  # one tick's current, and how far such stray
        self._glance = Glance()
        self._glance_ms = self._owes_scan = 0
        self._believed = False
        self._jolt_ms = 0  # for so long yet, a change in the peak may be a shadow's doing
        self._proven_slope = 0  # of the trim, as far as shade cannot have taught it

    def _measure(self, frame: Means, side: int, noise_q4: int) -> None:
        """Learn from the slow dither."""
        gradient, offsets, lookout = self._gradient, self._offsets, self.lookout
        if self._skip or frame.skipped:
            gradient.clear()
            self._skip = self._skip - 1 if self._skip else 0
            self._first_v = 0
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

    def _choose_rate(self, noise_q4: int, window: Window) -> None:
        """A ripple at the dither's own rate looks like a slope. At the other rate it cancels.

        A current that a late main loop fetches from the bus needs the slower rate to arrive.
        """
        if not self.settings.noisy_channels & 2:
            self._late = clamp(self._late + (1 if window.skipped else -1), 0, 2 * _LATE)
        # A window's mean hides most of a fast ripple, but what it leaves can still mislead.
        self._ripple_q4 += self._light_by(abs(self._spot_ma - window.i_ma)) - self._ripple_q4 >> 4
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
        shift = 10 if led > 5 * PERCENT else 7 if self.prompt else 8
        misled = self._rate_ms > 0 and (trim.surprised or led > 2 * PERCENT)
        hidden = self._ripple_q4 > 4 * noise_q4 + (self.light_q4 >> 8)
        change = misled and (hidden or noise_q4 > self.light_q4 >> shift)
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
        if self._glancing and glance.left:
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
