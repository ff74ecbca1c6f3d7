"""What can be read from a channel's samples, one a tick: hum, noise, and its answer to pulses."""

import math
from dataclasses import dataclass

import numpy as np

from mppt.settings import TICK_US
from mppt.station.probe import HALF_PERIOD

TICK_S = TICK_US / 1e6
_MAINS_HZ = np.concatenate([np.arange(48, 62.1, 0.2), np.arange(97, 123.1, 0.2)])
_SETTLED = 20  # of each half period's ticks: two cycles of 50 Hz, after any filter has settled


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float  # one standard deviation

    def above(self, level: float, deviations: float = 5) -> bool:
        return self.value > level and self.value > deviations * self.error

    def within(self, level: float) -> bool:
        return abs(self.value) + 3 * self.error < level

    def __neg__(self) -> "Estimate":
        return Estimate(-self.value, self.error)


@dataclass(frozen=True)
class Disturbance:
    hum: Estimate  # its peak
    hertz: float
    noise: float  # RMS, without the hum and without slow changes such as the light's

    @property
    def at_mains(self) -> bool:
        return min(abs(self.hertz - 50), abs(self.hertz - 60)) < 0.7


def mean_of(samples: np.ndarray) -> Estimate:
    return Estimate(float(samples.mean()), float(samples.std(ddof=1) / math.sqrt(len(samples))))


def disturbance(samples: np.ndarray) -> Disturbance:
    seconds = TICK_S * np.arange(len(samples))
    level = samples - np.polyval(np.polyfit(seconds, samples, 1), seconds)
    waves = np.exp(2j * np.pi * np.outer(_MAINS_HZ, seconds))
    phasors = 2 * waves.conj() @ level / len(samples)
    best = int(np.abs(phasors).argmax())
    rest = level - (phasors[best] * waves[best]).real
    noise = float(np.diff(rest, 2).std() / math.sqrt(6))
    # A bus sensor repeats its readings, which gathers its noise at these low frequencies.
    error = max(noise * math.sqrt(2 / len(samples)), float(np.abs(phasors).mean()))
    hum = Estimate(float(abs(phasors[best])), error)
    return Disturbance(hum, float(_MAINS_HZ[best]), noise)


def answer(bursts: list[np.ndarray]) -> Estimate:
    """How far a channel rises while the pulses are on. A steady drift cancels."""
    halves = np.reshape(bursts, (len(bursts), -1, HALF_PERIOD))[..., -_SETTLED:]
    changes = np.diff(halves.mean(-1))[:, :-1]  # as many rising edges as falling ones
    edges = changes * (-1) ** np.arange(changes.shape[1])
    # Each level is in two edges. Few edges may agree by chance, so the ticks' scatter is a floor.
    by_edges = edges.std(ddof=1) / math.sqrt(edges.size / 2)
    by_ticks = halves.std(-1).mean() * 2 / math.sqrt(halves.size)
    return Estimate(float(edges.mean()), float(max(by_edges, by_ticks)))


def lag(early: list[np.ndarray], late: list[np.ndarray], steady_ratio: float) -> Estimate:
    """The seconds by which one channel follows the pulses later than another.

    `steady_ratio` is the first one's change over the second's, once both have settled.
    It compares them at the pulses' third harmonic, 23 Hz, which lies between the flicker of leaves
    and the mains. There a filter divides the signal by 1 + jωτ, and a short delay by about that.
    """
    size = len(early[0])
    periods, window = size // (2 * HALF_PERIOD), np.hanning(size + 1)[:-1]
    line, phasors, errors = 3 * periods, [], []
    for bursts in (early, late):
        mean = np.mean(bursts, 0)
        scatter = mean - np.tile(mean.reshape(periods, -1).mean(0), periods)
        beside = np.fft.rfft(scatter * window)[line + np.array([-2, -1, 1, 2, 3, 5, 6])]
        phasors.append(np.fft.rfft(mean * window)[line])
        errors.append(np.sqrt(np.mean(np.abs(beside) ** 2) / 2) / abs(phasors[-1]))
    return _delay(phasors[0] / phasors[1] / steady_ratio, math.hypot(*errors), 3)


def long_lag(early: list[np.ndarray], late: list[np.ndarray], steady_ratio: float) -> Estimate:
    """As `lag`, but at the pulses' own frequency, which a long filter still lets through.

    Leaves flicker there too, so it needs several bursts: their scatter gives the error.
    """
    size = len(early[0])
    window = np.hanning(size + 1)[:-1]
    phasors = np.fft.rfft(np.array([early, late]) * window)[..., size // (2 * HALF_PERIOD)]
    means = phasors.mean(1)
    errors = phasors.std(1, ddof=1) / math.sqrt(2 * len(early)) / np.abs(means)
    return _delay(means[0] / means[1] / steady_ratio, math.hypot(*errors), 1)


def _delay(ratio: complex, relative_error: float, harmonic: int) -> Estimate:
    omega = math.pi * harmonic / (HALF_PERIOD * TICK_S)
    sign = 1 if ratio.imag > 0 else -1
    ratio **= sign
    return Estimate(sign * float(ratio.imag) / omega, float(abs(ratio)) * relative_error / omega)
