"""Find the duty that holds the panel at a voltage, in continuous and discontinuous conduction.

Continuous:     the stage's duty for the two voltages, whatever the current.
Discontinuous:  that duty × sqrt(I/Ib), where Ib is the stage's current at the boundary.

Each law is fed forward and has its own integrator, so crossing the boundary gives no bump.
At a duty of 0 or at the ceiling an integrator may still move inwards, so neither end can latch.
Currents appear as I × 2Lf, in millivolts.

No reading is trusted from one tick to the next: it may be late, filtered or noisy, and a shunt
after the input capacitor reports the regulator's own last duty. So the current is smoothed before
it is fed forward, and so is a battery's voltage.
"""

from mppt.compat import const, micropython
from mppt.settings import Settings
from mppt.stages import stage_of

_ERROR_MV = const(400)  # a larger error is a transient, and must not wind the integrators up
_STEP_MV = const(12)
_FED_MAX = const(1 << 26)  # far past any boundary; it leaves room for the sums


class Regulator:
    def __init__(self, settings: Settings) -> None:
        prompt, battery = settings.noisy_channels, settings.load == "battery"
        ohms_q4 = settings.dcm_ohms_q4  # under 2^13
        self._tuning = (
            ohms_q4,
            (settings.dcm_gain_q8 * (5 if prompt & 1 else 2) >> 3) + 1,  # under 2^11
            settings.v_oc_mv << 2,  # the largest offset: an eighth of Voc
            (settings.i_pv_span_ma >> 5) * ohms_q4,  # the largest bias at no current
            (settings.i_sc_ma >> 4) * ohms_q4,  # a change of current that is no noise
            settings.v_oc_mv >> 4,  # an error that is none either
            4 if battery else 0,  # the shift that smooths the output voltage
            3 if battery and prompt & 4 else 0,  # eighths of its change, which lead an inverter's
            # The shift that gives the panel time to follow a step of the aim. It would overshoot
            # and sink back, and the output's current would show the capacitor's as a slope.
            2 if settings.senses_output else 0,
        )
        stage = stage_of(settings)
        self._duty_for, self._boundary_mv = stage.duty_for, stage.boundary_mv
        self.reset()

    def reset(self) -> None:
        self._offset = 0  # 32nds of a millivolt
        self._fed = 0  # the smoothed current, in sixteenths of a millivolt like the bias
        self._out_q4 = self._last_out_mv = 0
        self._bias = 0  # sixteenths of a millivolt
        self._last_mv = 0
        self._last_ma = 0

    @micropython.native
    def duty(self, wanted_mv: int, v_mv: int, i_ma: int, out_mv: int, ceiling: int) -> int:
        """The duty for `wanted_mv`, from 0 up to `ceiling`."""
        ohms_q4, gain_q8, offset_max, bias_max, leap, far_mv, out_shift, lead, late = self._tuning
        last_mv = self._last_mv  # what the last duty aimed at
        error_mv = v_mv - last_mv
        self._last_mv = last_mv + (wanted_mv - last_mv >> late)
        smoothing = 4
        if error_mv > _ERROR_MV:
            error_mv = _ERROR_MV
        elif error_mv < -_ERROR_MV:
            error_mv = -_ERROR_MV
        elif late and not -_STEP_MV < wanted_mv - last_mv < _STEP_MV:
            error_mv, smoothing = 0, 5  # under way, and part of the current is the capacitor's
        # The larger of two readings, so that one glitch to zero does not drop the duty.
        last_ma = self._last_ma
        self._last_ma = i_ma
        if last_ma > i_ma:
            i_ma = last_ma

        out_q4 = self._out_q4
        if out_q4:
            self._out_q4 = out_q4 = out_q4 + ((out_mv << 4) - out_q4 >> out_shift)
            change_mv = out_mv - self._last_out_mv
            if 0 - out_mv < change_mv << 9 < out_mv:
                change_mv = 0  # mere noise, which would ring the inductor
        else:
            self._out_q4 = out_q4 = out_mv << 4
            change_mv = 0
        self._last_out_mv = out_mv
        out_mv = (out_q4 >> 4) + (change_mv * lead >> 3)
        offset = self._offset
        duty_for, find_boundary = self._duty_for, self._boundary_mv
        duty = duty_for(wanted_mv - (offset >> 5), out_mv)
        if duty <= 0:
            if offset < 0 < error_mv:
                self._offset = offset + error_mv
            return 0

        boundary_mv = find_boundary(wanted_mv, out_mv, duty)
        fed = self._fed
        step = i_ma * ohms_q4 if i_ma > 0 else 0
        step = (step if step < _FED_MAX else _FED_MAX) - fed
        above_mv = v_mv - wanted_mv
        bias = self._bias
        if above_mv > far_mv:  # the panel can give more: do not wait for a late sensor to say so
            if bias < 0:
                self._bias = bias = bias - (bias >> 4)
            if fed < boundary_mv << 4:
                fed += (step if step > 0 else 0) + (boundary_mv << 1)
        elif step > leap + (fed >> 2) or step + leap + (fed >> 2) < 0:
            fed += step
        elif step < 0 and above_mv + far_mv < 0:
            fed += step >> 1
        else:
            fed += step + 8 >> smoothing
        self._fed = fed
        # The bias stands for errors in L and in the current, so it cannot outweigh the current.
        most = bias_max + fed
        if bias > most:
            bias = most
        elif bias + most < 0:
            bias = 0 - most
        drawn_mv = fed + bias >> 4
        pull_q8 = gain_q8
        if boundary_mv < drawn_mv << 1 and boundary_mv * 360 < wanted_mv * gain_q8:
            # With more inductance than stated it is continuous here, and the full gain would ring.
            pull_q8 = boundary_mv * 360 // wanted_mv
        drawn_mv += above_mv * pull_q8 >> 8
        if drawn_mv >= boundary_mv:
            if duty > ceiling:
                if error_mv > 0:
                    return ceiling
                duty = ceiling
            if offset + (wanted_mv * 5 >> 2) < 0 > error_mv and fed < boundary_mv * 40:
                # No sensor is 4 % off. With less inductance than stated it is discontinuous here.
                self._bias = bias + (error_mv * gain_q8 >> 6)
                return duty
            offset += error_mv
            if 0 - offset_max < offset < offset_max:
                self._offset = offset
            elif error_mv < 0 < bias:  # it only takes the conduction for continuous
                self._bias = bias - (bias >> 4) - 1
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
        if above_mv < error_mv == -_ERROR_MV:  # no transient: it still draws, and the panel sinks
            error_mv = above_mv if above_mv > -3 * _ERROR_MV else -3 * _ERROR_MV
        bias += error_mv * gain_q8 + 128 >> 8
        if error_mv < 0 or bias >> 4 < boundary_mv:
            self._bias = bias
        return duty
