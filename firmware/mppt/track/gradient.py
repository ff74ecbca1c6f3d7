"""Measure how far off the peak is, from four windows of a square dither.

With windows x0..x3, (x0 - 3·x1 + 3·x2 - x3) keeps the dither and cancels any ramp or bend in the
light. (x0 - x1 - x2 + x3) cancels the dither and the ramp, so what is left of it is noise. Every
measurement therefore comes with its own error bar, whatever the sensors and the sky are doing.
All values are Q16 fractions.
"""

from mppt.compat import const
from mppt.fixed import clamp, ratio

# Near the peak, d(ln P)/d(ln V) is about -18 × the relative voltage error, for any silicon panel.
_CURVATURE = const(18)
_FARTHEST = const(5200)  # 8 %: beyond it the curve is no parabola
_NOISE_MAX = const(1 << 14)


class Gradient:
    def __init__(self) -> None:
        self.distance = 0  # from the mean of the four windows up to the peak
        self.spread = 0  # its standard deviation
        self._v = [0, 0, 0]
        self._i = [0, 0, 0]
        self._filled = 0
        self._noise_q4 = 1024
        self._last_rough = 0

    def clear(self) -> None:
        self._filled = 0

    def add(self, v3: int, i3: int, dither: int, shaded: bool) -> bool:
        """Take a window's mean voltage and current. Returns whether there is a new measurement."""
        v, i = self._v, self._i
        v0, v1, v2 = v
        i0, i1, i2 = i
        v[0], v[1], v[2] = v1, v2, v3
        i[0], i[1], i[2] = i1, i2, i3
        if self._filled < 3:
            self._filled += 1
            return False

        v_sum, i_sum = v0 + v1 + v2 + v3, i0 + i1 + i2 + i3
        swing = ratio(v0 - v3 + 3 * (v2 - v1), v_sum)
        gain = swing + ratio(i0 - i3 + 3 * (i2 - i1), i_sum)
        rough = abs(ratio(v0 - v1 - v2 + v3, v_sum) + ratio(i0 - i1 - i2 + i3, i_sum)) * 2
        if rough > _NOISE_MAX:
            rough = _NOISE_MAX

        # A step in the light shows in one window's roughness, and spoils the next one's gain too.
        noise = (self._noise_q4 >> 4) + 1
        self._noise_q4 += ((rough if rough < 4 * noise else 4 * noise) << 4) - self._noise_q4 >> 4
        burst = rough if rough > self._last_rough else self._last_rough
        self._last_rough = rough
        if burst > 3 * noise:
            noise = burst
        if swing < 0:
            swing, gain = -swing, -gain
        if swing < dither >> 1 or noise >= _NOISE_MAX:
            return False
        swing *= 2 * _CURVATURE if shaded else _CURVATURE  # a shaded peak is up to 3 times sharper
        self.distance = clamp(ratio(gain, swing), -4 * _FARTHEST, 4 * _FARTHEST)
        # 2.5: from a mean deviation to a standard one, for measurements that share windows.
        self.spread = clamp(ratio(noise * 5 >> 1, swing), 32, 16000)
        reach = _FARTHEST + 2 * self.spread
        self.distance = clamp(self.distance, -reach, reach)
        return True
