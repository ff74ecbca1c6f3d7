"""Measure how far off the peak is, in two ways. All values are Q16 fractions.

`Gradient` is slow and sure. It takes the settled means of five frames of a square dither.
(1, -4, 6, -4, 1) keeps the dither, and cancels any ramp or bend in the light. (1, -2, 0, 2, -1)
cancels the dither too, so what it leaves is noise. Every measurement therefore comes with its own
error bar, whatever the sensors and the sky are doing.

`Glance` is quick, and sees through flickering light. It is right only if both readings keep step
with the tick, so it checks that they do, and otherwise gives nothing.
"""

from mppt.compat import const, micropython
from mppt.fixed import clamp, ratio

# Near the peak, d(ln P)/d(ln V) is about -18 × the relative voltage error, for any silicon panel.
_CURVATURE = const(18)
_FARTHEST = const(5200)  # 8 %: beyond it the curve is no parabola
_NOISE_MAX = const(1 << 16)
_LEARNING = const(5)  # frames in which the noise is only learnt, as a few may be quiet by chance
_ONE = const(65536)
SPREAD_MAX = 16000  # its square must fit

_GLANCE_TICKS = const(32)
_STEEPEST = const(-5 * 65536)  # of the current. More is the input capacitor's, not the panel's
_TAPER = (0, 1, 4, 7, 11, 17, 23, 29, 35, 41, 47, 53, 57, 60, 63, 64)  # half of a Hann window


class Gradient:
    def __init__(self) -> None:
        self.distance = 0  # from the mean of the five frames up to the peak
        self.spread = 0  # its standard deviation
        self.answered = True  # the panel's voltage follows the dither
        self.followed = _ONE  # by this much, in the last measurement
        self._v = [0, 0, 0, 0]
        self._i = [0, 0, 0, 0]
        self._filled = 0
        self._noise_q4 = 0
        self._count = 0
        self._last_rough = 0
        self._response = _ONE

    def clear(self) -> None:
        self._filled = 0

    def add(self, v4: int, i4: int, dither: int, shaded: bool, least_noise: int = 0) -> bool:
        """Take a frame's means, and its signed dither. Returns whether there is a measurement."""
        v, i = self._v, self._i
        v0, v1, v2, v3 = v
        i0, i1, i2, i3 = i
        v[0], v[1], v[2] = v1, v2, v3  # four at once would make a tuple, which is garbage
        i[0], i[1], i[2] = i1, i2, i3
        v[3], i[3] = v4, i4
        if self._filled < 4:
            self._filled += 1
            return False

        # `swing` and `gain` are 16 times the dither's effect on voltage and on power.
        v_mean, i_mean = v1 + 2 * v2 + v3 >> 2, i1 + 2 * i2 + i3 >> 2
        swing = ratio(v0 + v4 - 4 * (v1 + v3) + 6 * v2, v_mean)
        gain = swing + ratio(i0 + i4 - 4 * (i1 + i3) + 6 * i2, i_mean)
        rough = ratio(v0 - v4 + 2 * (v3 - v1), v_mean) + ratio(i0 - i4 + 2 * (i3 - i1), i_mean)
        rough = clamp(abs(rough), 1, _NOISE_MAX)
        if dither < 0:
            dither, swing, gain = -dither, -swing, -gain
        self.followed = ratio(swing, dither << 4)

        # A step in the light shows in one frame's roughness, and spoils the next one's gain too.
        noise = (self._noise_q4 >> 4) + 1
        if self._count < 16:  # a plain mean at first, so that one bad frame is soon forgotten
            self._count += 1
        learning = self._count <= _LEARNING
        change_q4 = (rough if learning or rough < 4 * noise else 4 * noise) - noise << 4
        self._noise_q4 = max(self._noise_q4 + change_q4 // self._count, 1)
        burst = rough if rough > self._last_rough else self._last_rough
        self._last_rough = rough
        if burst > 3 * noise:
            noise = burst
        elif 6 * burst < noise:  # whatever raised it has passed
            self._noise_q4 -= self._noise_q4 >> 2
        if noise < least_noise:
            noise = least_noise

        self._response += clamp(self.followed, -_ONE, 2 * _ONE) - self._response >> 2
        self.answered = self._response > _ONE // 4
        if learning or not self.answered or noise >= _NOISE_MAX:
            return False
        # Noise in the voltage must not pass for a small step. Nor for a large one: a ripple that is
        # in the power too would then count for more on one side.
        if swing < dither << 4 or (noise > dither and swing < dither << 5):
            swing = dither << 4
        swing *= 2 * _CURVATURE if shaded else _CURVATURE  # a shaded peak is up to 3 times sharper
        # A frame's own noise is 0.4 of the mean roughness, and each frame counts once in all.
        self.spread = max(ratio(noise * 13 >> 1, swing), 32)
        reach = _FARTHEST + 2 * min(self.spread, SPREAD_MAX)
        self.distance = clamp(ratio(gain, swing), -reach, reach)
        return self.spread < 2 * SPREAD_MAX


class Glance:
    """64 ms of a dither at 125 Hz, summed by the four ticks of its cycle."""

    def __init__(self) -> None:
        self.left = 0  # ticks
        self.slope = 0  # d(ln P)/d(ln V): 0 at the peak, and 1 where the current is level
        self.doubt = _ONE  # how far off that may be
        self.v_mv = 0
        self._step_mv = 0
        self._sums = [0] * 8

    def begin(self, step_mv: int) -> None:
        for at in range(8):
            self._sums[at] = 0
        self._step_mv = step_mv
        self.left = _GLANCE_TICKS + 2

    @micropython.native
    def tick(self, v_mv: int, i_ma: int) -> int:
        self.left = left = self.left - 1
        if left < _GLANCE_TICKS:
            weight = _TAPER[left if left < 16 else 31 - left]
            sums, at = self._sums, left & 3
            sums[at] += weight * v_mv
            sums[at + 4] += weight * i_ma
        return self._step_mv if left & 2 else 0 - self._step_mv

    def judge(self) -> bool:
        """Work out `slope`. Returns whether it can be believed."""
        v0, v1, v2, v3, i0, i1, i2, i3 = self._sums
        v_sum, i_sum = v0 + v1 + v2 + v3, i0 + i1 + i2 + i3
        self.v_mv = v_sum >> 10
        # The dither's effect on each reading, as a vector. On a panel they point opposite ways.
        v_x, v_y = ratio(v0 - v2, v_sum), ratio(v1 - v3, v_sum)
        i_x, i_y = ratio(i0 - i2, i_sum), ratio(i1 - i3, i_sum)
        # What changes sign with every tick is noise: the dither has no part in it.
        noise = max(abs(ratio(i0 - i1 + i2 - i3, i_sum)), abs(ratio(v0 - v1 + v2 - v3, v_sum)))
        swing = abs(v_x) + abs(v_y)
        self.doubt = _ONE
        if not ratio(self._step_mv, 2 * self.v_mv) < swing < 4096 or abs(i_x) + abs(i_y) > 16384:
            return False
        square = v_x * v_x + v_y * v_y
        along, across = ratio(v_x * i_x + v_y * i_y, square), ratio(v_x * i_y - v_y * i_x, square)
        self.slope = _ONE + along
        allowed = _ONE // 25 - (along >> 3)
        self.doubt = max(abs(across), ratio(noise, swing))
        return self.doubt < allowed and along > _STEEPEST
