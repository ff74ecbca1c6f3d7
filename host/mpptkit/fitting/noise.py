"""How noisy a table of key points is, and which of its rows are wrong."""

import numpy as np
from numpy.typing import NDArray

from mpptkit.fitting.regression import Prior, Problem, Solution
from mpptkit.pv.diode import Array

# Sources of error in a good laboratory at full sun, as fractions of i_sc, v_oc, i_mp and v_mp.
_SOURCES = np.array(
    [
        [0.0015, 0.0, 0.0015, 0.0],  # irradiance
        [0.0, 0.0008, 0.0, 0.0008],  # temperature
        [0.0, 0.0, 0.0020, -0.0020],  # the place of the MPP along its flat top
        *np.diag([0.0010, 0.0006, 0.0008, 0.0006]),  # each reading alone
    ]
)
_TYPICAL = _SOURCES.T @ _SOURCES
_TYPICAL_ROWS = 20  # the typical noise counts as this many rows of the data's own
_LOW_LIGHT_EXPONENT = -0.15  # of the noise in G
_MEDIAN_DISTANCE = 1.83  # of unit Gaussian noise in four dimensions
_SUSPECT_DISTANCE, _OUTLIER_DISTANCE = 4.0, 8.0
_LEAST_OUTLIER = 0.02  # at full sun; a smaller miss does no harm, however clean the rest
_FEWEST_TO_JUDGE = 5


def _level(problem: Problem) -> Array:
    return (np.clip(problem.irradiance, 10, 1000) / 1000) ** _LOW_LIGHT_EXPONENT


def _whitener(covariance: Array, level: Array) -> Array:
    return np.linalg.inv(np.linalg.cholesky(covariance)) / level[:, None, None]


def _uncertainty(solution: Solution, whitener: Array) -> Array:
    """The covariance of the model's own prediction at each row, after whitening."""
    jacobian = whitener @ solution.jacobian
    return jacobian @ solution.covariance @ jacobian.transpose(0, 2, 1)


def _distances(solution: Solution, whitener: Array, weights: Array) -> Array:
    """How far each row lies from what the other rows predict, in standard deviations."""
    white = whitener @ solution.residuals[:, :, None]
    own = _uncertainty(solution, whitener)
    freed = np.linalg.inv(np.eye(4) - weights[:, None, None] * own)
    miss = freed @ white
    squared = np.sum(miss * np.linalg.solve(np.eye(4) + own @ freed, miss), axis=(1, 2))
    return np.sqrt(np.maximum(squared, 0))


def find_outliers(problem: Problem, prior: Prior) -> tuple[NDArray[np.bool_], Solution]:
    """Which rows contradict the rest, and a fit that all but ignores them."""
    level = _level(problem)
    # Slips by a large factor are muted from the start, before they can bend the first fit.
    gross = np.abs(problem.evaluate(prior.mean)[0]).max(axis=1) / (0.15 * level)
    weights, matrix = 1 / (1 + gross**4), prior.mean
    covariance = 9 * _TYPICAL
    for turn in range(7):
        whitener = _whitener(covariance, level)
        weighted = whitener * np.sqrt(weights)[:, None, None]
        solution = problem.solve(prior, matrix, weighted, steps=8, settled=0.5 + len(level) / 100)
        matrix = solution.matrix
        distances = _distances(solution, whitener, weights)
        # The median sets the noise's size, but never below that of a good laboratory.
        least = (np.trace(_TYPICAL) / np.trace(covariance)) ** 0.5
        scale = max(least, float(np.median(distances)) / _MEDIAN_DISTANCE)
        covariance, distances = covariance * scale**2, distances / scale
        weights = 1 / np.maximum(1, distances / _SUSPECT_DISTANCE) ** 4
        if 1 <= turn < 5:  # outdoors the currents scatter far more than the voltages
            residuals = solution.residuals / level[:, None]
            scatter = (residuals.T * weights) @ residuals + _TYPICAL_ROWS * covariance
            covariance = scatter / (weights.sum() + _TYPICAL_ROWS) + 0.1 * _TYPICAL
    least = _LEAST_OUTLIER / np.sqrt(np.minimum(problem.irradiance / 1000, 1))
    large = np.abs(solution.residuals).max(axis=1) > least
    return (distances > _OUTLIER_DISTANCE) & large & (len(level) >= _FEWEST_TO_JUDGE), solution


def solve_with_own_noise(problem: Problem, prior: Prior, start: Array) -> Solution:
    """Alternate between the laws and the covariance of the noise (expectation-maximisation)."""
    level = _level(problem)
    covariance, plain = 4 * _TYPICAL, _whitener(np.eye(4), level)
    for _ in range(4):
        solution = problem.solve(prior, start, _whitener(covariance, level), settled=0.05)
        start, residuals = solution.matrix, solution.residuals / level[:, None]
        scatter = residuals.T @ residuals + _uncertainty(solution, plain).sum(axis=0)
        covariance = (scatter + _TYPICAL_ROWS * _TYPICAL) / (len(level) + _TYPICAL_ROWS)
    return problem.solve(prior, start, _whitener(covariance, level))
