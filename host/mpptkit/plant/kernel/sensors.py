"""From the circuit's true values to what the converters of the three fast channels give."""

import math
from typing import Any

from mpptkit.plant.kernel.compiling import compiled
from mpptkit.plant.state import HISTORY, I_PV, NOISE_SAMPLES, V_PV

_TURN = 2 * math.pi
_OUTLIER_BEYOND = 2.807  # 0.5 % of normal draws are larger


@compiled
def _truth(p: Any, channel: int) -> float:
    if channel == I_PV and p.senses_output:
        return p.i_given if p.senses_inductor else p.i_out
    if channel == I_PV:
        return p.i_drawn if p.senses_inductor else p.i_pv
    return p.v_pv if channel == V_PV else p.v_out


@compiled
def _normal(p: Any) -> float:
    if p.noise_index >= NOISE_SAMPLES:
        p.noise_index = 0
    p.noise_index += 1
    return p.noise[p.noise_index - 1]


@compiled
def _even(p: Any) -> float:
    """A draw between -1 and 1."""
    return math.erf(_normal(p) / math.sqrt(2))


@compiled
def _at_pin(p: Any, channel: int) -> float:
    """In the channel's own unit, after its filter and with what it picks up."""
    value = p.filtered[channel] if p.filter_s[channel] else _truth(p, channel)
    if p.hum_hz:
        value += p.hum[channel] * math.sin(_TURN * p.hum_hz * p.time + p.hum_phase[channel])
    if channel == I_PV and p.drift:
        value += p.drift * math.sin(_TURN * p.time / p.drift_period + p.drift_phase)
    return value


@compiled
def settle(p: Any) -> None:
    for channel in range(3):
        p.filtered[channel] = p.last_truth[channel] = _truth(p, channel)
        p.past[:, channel] = _at_pin(p, channel)


@compiled
def follow(p: Any, seconds: float) -> None:
    """Move the filters on, and keep the past for the chips that average over time."""
    p.past_row = row = (p.past_row + 1) % HISTORY
    p.past_time[row] = p.time
    for channel in range(3):
        truth = _truth(p, channel)
        if p.filter_s[channel]:
            mean = (truth + p.last_truth[channel]) / 2
            p.filtered[channel] -= (mean - p.filtered[channel]) * math.expm1(
                -seconds / p.filter_s[channel]
            )
        p.last_truth[channel] = truth
        p.past[row, channel] = _at_pin(p, channel)


@compiled
def _shared_noise(p: Any, channel: int) -> float:
    """What all of one tick's reads of a channel have in common, in its own unit."""
    noise = p.pickup[channel] * _normal(p) if p.pickup[channel] else 0.0
    if channel != I_PV:
        return noise
    if p.shared_noise:
        noise += p.shared_noise * _normal(p)
    if p.aliased and p.enabled:
        ripple = 2 * (p.i_inductor - p.i_valley)
        place = 4 * abs(p.time * p.beat_hz % 1 - 0.5) - 1 if p.beat_hz else _even(p)
        noise += p.aliased * ripple / 2 * place
    return noise


@compiled
def _ideal_code(p: Any, channel: int, value: float) -> float:
    return value * p.codes_per_unit[channel] + p.zero_code[channel] + p.offset_lsb


@compiled
def read_codes(p: Any, channel: int, reads: int) -> int:
    """The sum of some 12-bit conversions, each with fresh noise."""
    if not math.isnan(p.glitch[channel]):
        return int(p.glitch[channel] * reads)
    if not math.isnan(p.forced[channel]):
        return int(p.forced[channel] * reads)
    signal = p.wired_to[channel]
    ideal = _ideal_code(p, signal, _at_pin(p, signal) + _shared_noise(p, signal))
    if p.bend_lsb:
        ideal += p.bend_lsb * math.sin(math.pi * ideal / 4096)
    wide = p.wide_lsb[channel]
    stretch = 1 + wide / 1024  # the other codes narrow to make room for the wide ones
    total = 0
    for _ in range(reads):
        noisy = ideal + p.noise_lsb * _normal(p)
        if p.outlier_lsb and abs(_normal(p)) > _OUTLIER_BEYOND:
            noisy += p.outlier_lsb * _even(p)
        steps = noisy * stretch if noisy > p.blind_lsb else 0.0
        block = int(steps * (1 / (1024 + wide)))
        inside = steps - block * (1024 + wide)
        inside -= min(max(inside - 512, 0.0), wide)
        total += min(block * 1024 + int(inside), 4095)
    return total


@compiled
def mean_code(p: Any, channel: int, began: float, ended: float) -> float:
    """What a chip on the bus makes of a stretch of time, in 4096ths of the channel's range."""
    glitch, p.glitch[channel] = p.glitch[channel], math.nan
    if not math.isnan(glitch):
        return glitch
    if not math.isnan(p.forced[channel]):
        return p.forced[channel]
    signal, row, total, count = p.wired_to[channel], p.past_row, 0.0, 0
    for _ in range(HISTORY):
        if count and p.past_time[row] <= began:
            break
        if p.past_time[row] <= max(ended, 0.0):
            total += p.past[row, signal]
            count += 1
        row = (row + HISTORY - 1) % HISTORY
    value = total / count if count else p.past[row, signal]
    return _ideal_code(p, signal, value + _shared_noise(p, signal)) + p.bus_noise_lsb * _normal(p)


@compiled
def _count(p: Any, channel: int) -> int:
    if not p.reads[channel]:
        return 0  # it is on the bus
    count = read_codes(p, channel, p.reads[channel]) * (16 // p.reads[channel])
    p.glitch[channel] = math.nan
    return max(count, -1)


@compiled
def read_counts(p: Any) -> tuple[int, int, int]:
    return _count(p, 0), _count(p, 1), _count(p, 2)
