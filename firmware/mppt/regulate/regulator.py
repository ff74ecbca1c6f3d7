"""Find the duty that holds the panel at a voltage, in continuous and discontinuous conduction.

Continuous:     D = 1 - V/Vout, whatever the current.
Discontinuous:  that duty × sqrt(I/Ib), where Ib = V·D/(2Lf) is the current at the boundary.

Each law is fed forward and has its own integrator, so crossing the boundary gives no bump.
At a duty of 0 or at the ceiling an integrator may still move inwards, so neither end can latch.
Currents appear as I × 2Lf, in millivolts.
"""

from mppt.compat import const, micropython
from mppt.settings import Settings

_DIODE_MV = const(500)
_ERROR_MV = const(400)  # a larger error is a transient, and must not wind the integrators up


class Regulator:
    def __init__(self, settings: Settings) -> None:
        self._tuning = (
            settings.dcm_ohms_q4,  # under 2^13
            settings.dcm_gain_q8,  # under 2^11
            settings.v_oc_mv,  # the largest offset: an eighth of Voc, as that integrator counts
            settings.v_oc_mv >> 2,  # the largest bias at no current: a sixty-fourth of Voc
        )
        self.reset()

    def reset(self) -> None:
        self._offset = 0  # eighths of a millivolt
        self._bias = 0  # sixteenths of a millivolt
        self._last_mv = 0
        self._last_ma = 0

    @micropython.native
    def duty(self, wanted_mv: int, v_mv: int, i_ma: int, out_mv: int, ceiling: int) -> int:
        """The duty for `wanted_mv`, from 0 up to `ceiling`."""
        ohms_q4, gain_q8, offset_max, bias_max = self._tuning
        error_mv = v_mv - self._last_mv  # against what the last duty aimed at
        self._last_mv = wanted_mv
        if error_mv > _ERROR_MV:
            error_mv = _ERROR_MV
        elif error_mv < -_ERROR_MV:
            error_mv = -_ERROR_MV
        # The larger of two readings, so that one glitch to zero does not drop the duty.
        last_ma = self._last_ma
        self._last_ma = i_ma
        if last_ma > i_ma:
            i_ma = last_ma

        out_mv += _DIODE_MV
        offset = self._offset
        across_mv = out_mv - wanted_mv + (offset >> 3)
        if across_mv <= 0 or out_mv < _DIODE_MV:
            if offset < 0 < error_mv:
                self._offset = offset + error_mv
            return 0  # above the output the diode conducts whatever the duty is
        if across_mv > out_mv:
            across_mv = out_mv
        duty = (across_mv << 12) // (out_mv >> 4)

        boundary_mv = (wanted_mv >> 4) * (duty >> 2) >> 10
        # The bias stands for errors in L and in the current, so it cannot outweigh the current.
        fed = i_ma * ohms_q4 if i_ma > 0 else 0
        most = bias_max + (fed >> 1)
        bias = self._bias
        if bias > most:
            bias = most
        elif bias + most < 0:
            bias = 0 - most
        drawn_mv = (fed + bias >> 4) + ((v_mv - wanted_mv) * gain_q8 >> 8)
        if drawn_mv >= boundary_mv:
            if duty > ceiling:
                if error_mv > 0:
                    return ceiling
                duty = ceiling
            offset += error_mv
            if 0 - offset_max < offset < offset_max:
                self._offset = offset
            return duty
        if drawn_mv <= 0:
            if bias < 0 < error_mv:
                self._bias = bias + (error_mv * gain_q8 >> 8) + 1
            return 0

        # A square root in Q12: the nearer of two tangents, then one Newton step.
        share = (drawn_mv << 12) // boundary_mv
        root = share + 1024 if share > 256 else (share << 2) + 256
        root = root + (share << 12) // root >> 1
        if root < 4096:
            duty = duty * root >> 12
        if duty > ceiling:
            if error_mv > 0:
                return ceiling
            duty = ceiling
        bias += error_mv * gain_q8 >> 8
        if error_mv < 0 or bias >> 4 < boundary_mv:
            self._bias = bias
        return duty
