"""Learn how far the true peak lies from the model's: a two-stage Kalman filter in integers.

`value` is the error at the present light. It wanders, with temperature above all. `slope` is how
it changes with the light: a standing fault of the model, learnt slowly, which lets the trim keep up
with a ramp that is too fast to measure. Errors are Q16 fractions of Vmp.

In dim light the fault grows with each doubling. In bright light it is mostly a resistance, such as
the cable's, and grows with the current. So `slope` is per octave of a scale that stretches there.
"""

from mppt.compat import const
from mppt.fixed import clamp, ratio, scale

_LOWEST = const(-58000)  # one substring of many
_HIGHEST = const(98000)  # the model of a far smaller panel
_SLOPE_MAX = const(3300)  # 5 % an octave
_SLOPE_STEP = const(32)  # from one measurement, so that one mild shadow cannot teach much
_VARIANCE_MAX = const(1 << 22)  # (3 %)²
_DRIFT = const(16)  # variance gained in each window
_BEND = const(48)  # and with each 1/256 octave that the light moves
_SUDDEN = const(8)  # two octaves a second: as likely a shadow as a cloud
_SLOPE_VARIANCE = const(1 << 20)  # (1.6 % an octave)² at most
_SLOPE_VARIANCE_MIN = const(1 << 11)
_KNEE_Q4 = const(250 * 16)
_KNEE_LEVEL = const(2039)
STANDARD_PLACE = 3146  # 1000 W/m²


def place_of(level: int, light_q4: int) -> int:
    """Where a light lies on the slope's scale, in 256ths of an octave."""
    if light_q4 < _KNEE_Q4:
        return level
    return _KNEE_LEVEL + (min(light_q4, 1 << 15) - _KNEE_Q4) * 369 // _KNEE_Q4


class Trim:
    def __init__(self) -> None:
        self.value = 0
        self.slope = self._old_slope = self._older_slope = 0
        self.deviation = 2048  # the square root of the variance
        self.surprised = False  # measurement after measurement lies on one side
        self.led = 0  # how far that has moved `value`
        self._fine = 0  # of value, 8 bits below it
        self._variance = _VARIANCE_MAX
        self._slope_variance = _SLOPE_VARIANCE >> 3
        self._lever = 0  # Q16 octaves travelled that no measurement has confirmed yet
        self._travel = 0
        self._run = 0  # mean of recent surprises, in 1/256 standard deviations

    def reset(self, value: int, deviation: int) -> None:
        self.value = clamp(value, _LOWEST, _HIGHEST)
        self.deviation = deviation
        self._variance = deviation * deviation
        self._lever = self._run = self.led = 0
        self.surprised = False

    def forget_travel(self) -> None:
        """The light's last moves are to teach `slope` nothing."""
        self._lever = 0

    def blame_resistance(self, guess: int, light_q4: int) -> None:
        """A peak well under the first `guess`, which came from Voc, tells of a long cable."""
        drop = guess - self.value - 400  # less the guess's own error
        unlearnt = self._slope_variance > _SLOPE_VARIANCE >> 4
        if drop > 600 and light_q4 > _KNEE_Q4 and unlearnt:
            self.slope = -min((drop << 8) // (light_q4 * 369 // _KNEE_Q4), _SLOPE_MAX)

    def vouch(self) -> None:
        """Call every second that passes without a sign of shade."""
        self._older_slope, self._old_slope = self._old_slope, self.slope

    def unlearn(self) -> None:
        """Shade, not the model, caused the last second or two: take back what they taught."""
        self.slope = self._old_slope = self._older_slope

    def advance(self, levels: int, stretch: int = 0) -> None:
        """A window has passed. The light has moved by `levels`, and its place by `stretch` more."""
        gained, places = _DRIFT, levels + stretch
        if levels or places:
            self._shift(self.slope * places)
            self._lever = clamp(self._lever + (places << 8), -(1 << 18), 1 << 18)
            if not -_SUDDEN < levels < _SUDDEN:
                self._lever = 0
            # Noise moves the level to and fro; only a net move brings doubt.
            self._travel += levels
            if not -16 < self._travel < 16:
                gained += _BEND * abs(self._travel)
                # A long cable bends the slope itself. The trim then lags on every ramp.
                bent = 16 + (max(abs(self._run) - 64, 0) ** 2 << 5)
                self._slope_variance = min(self._slope_variance + bent, _SLOPE_VARIANCE)
                self._travel = 0
        if self._variance < _VARIANCE_MAX:
            self._variance += gained
        self.deviation = self.deviation + self._variance // self.deviation + 1 >> 1

    def correct(self, surprise: int, spread: int, learn_slope: bool) -> int:
        """Take a measured error of `value`, with its standard deviation. Returns the change."""
        # A run of surprises on one side means that the peak has jumped: open up again.
        expected = spread + self.deviation
        self._run += clamp((surprise << 8) // expected, -768, 768) - self._run >> 3
        self.surprised = not -230 < self._run < 230
        if self.surprised:
            self._variance = min(2 * self._variance + (spread * spread >> 4), _VARIANCE_MAX)
        surprise = clamp(surprise, -4 * expected, 4 * expected)

        own = spread * spread + self._variance
        leaning = scale(self._slope_variance, self._lever) if learn_slope else 0
        total = own + scale(leaning, self._lever)
        gain = ratio(self._variance, own)
        before = self.value
        tilt = 0
        if leaning:
            slope_gain = clamp(ratio(leaning, total), -(1 << 20), 1 << 20)
            slope_change = clamp(scale(surprise, slope_gain), -_SLOPE_STEP, _SLOPE_STEP)
            self.slope = clamp(self.slope + slope_change, -_SLOPE_MAX, _SLOPE_MAX)
            tilt = scale(slope_change, self._lever)
            learnt = scale(leaning, slope_gain)
            self._slope_variance = max(self._slope_variance - learnt, _SLOPE_VARIANCE_MIN)
        self._shift((tilt << 8) + scale(surprise - tilt << 8, gain))
        self._lever -= scale(self._lever, gain)
        self._variance -= scale(self._variance, gain)
        change = self.value - before
        self.led = 0 if -64 < self._run < 64 else self.led + change
        return change

    def _shift(self, amount_q8: int) -> None:
        amount_q8 += self._fine
        self._fine = amount_q8 & 255
        self.value = clamp(self.value + (amount_q8 >> 8), _LOWEST, _HIGHEST)
