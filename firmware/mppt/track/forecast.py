"""The model's Vmp for the light that the panel's own current shows.

At the peak, current is proportional to irradiance. It has no lag, no dirt and no shadow of its own,
so it is a better input to the model than any irradiance sensor.
"""

from mppt.compat import TYPE_CHECKING, const
from mppt.fixed import clamp, log2_q8

if TYPE_CHECKING:
    from mppt.track.base import Predictor

_FIRST_LEVEL = const(768)  # 8 W/m²
_LAST_LEVEL = const(2751)  # just under 1722 W/m²
_KNOTS = (1024, 1218, 1448, 1722)  # 1024 × 2^(k/4)
STANDARD_LEVEL = 2551  # 1000 W/m²


def level_of(irradiance_q4: int) -> int:
    """256 × log2 of the irradiance, from sixteenths of a W/m²."""
    return clamp(log2_q8(clamp(irradiance_q4, 16, 1 << 16)) - 1024, _FIRST_LEVEL, _LAST_LEVEL)


class Forecast:
    """Interpolates between predictions a quarter of an octave apart, so it rarely needs one."""

    def __init__(self, predictor: "Predictor") -> None:
        self._predictor = predictor
        self._knot = -1
        self._temperature_dc = 0
        self._low_mv = self._high_mv = 0

    def v_mp_mv(self, level: int, temperature_dc: int) -> int:
        knot = level >> 6
        if knot != self._knot or temperature_dc != self._temperature_dc:
            self._knot, self._temperature_dc = knot, temperature_dc
            self._low_mv = self._at(knot)
            self._high_mv = self._at(knot + 1)
        return self._low_mv + ((self._high_mv - self._low_mv) * (level & 63) >> 6)

    def _at(self, knot: int) -> int:
        irradiance_wm2 = (_KNOTS[knot & 3] << (knot >> 2)) + 512 >> 10
        return self._predictor.v_mp_mv(irradiance_wm2, self._temperature_dc)
