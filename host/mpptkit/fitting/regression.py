"""Fit all five laws at once to measured key points, pulled towards physical behaviour.

This is a Gaussian prior on the coefficients and Gaussian noise on ln of the key points. Where the
data is wide it outweighs the prior; where it is narrow or absent, physics takes over.
"""

from dataclasses import dataclass

import numpy as np

from mpptkit.fitting.sensitivity import log_key_points
from mpptkit.pv import laws
from mpptkit.pv.diode import Array


@dataclass(frozen=True)
class Prior:
    """Mean and standard deviation of each coefficient: a row a law, a column a term."""

    mean: Array
    spread: Array


@dataclass(frozen=True)
class Solution:
    matrix: Array
    residuals: Array  # ln(model / measured), a row a condition
    jacobian: Array  # of the residuals, by the coefficients in units of the prior's spread
    covariance: Array  # of the coefficients, in the same units


@dataclass(frozen=True)
class Problem:
    cells: int
    irradiance: Array
    temperature: Array
    measured: Array  # ln of i_sc, v_oc, i_mp, v_mp

    def evaluate(self, matrix: Array) -> tuple[Array, Array]:
        """Residuals (n × 4) and their derivatives by the coefficients (n × 4 × 35)."""
        terms = laws.terms(self.irradiance, self.temperature)
        values = terms @ matrix.T
        values[:, [0, 2, 3, 4]] = np.clip(values[:, [0, 2, 3, 4]], -60, 60)  # keeps exp finite
        with np.errstate(all="ignore"):
            found, by_law = log_key_points(values, self.cells, self.temperature)
        jacobian = by_law[:, :, :, None] * terms[:, None, None, :]
        return found - self.measured, jacobian.reshape(len(terms), 4, -1)

    def solve(
        self, prior: Prior, start: Array, whitener: Array, steps: int = 40, settled: float = 1e-3
    ) -> Solution:
        """Damped Gauss-Newton. `whitener` (n × 4 × 4) turns each residual into unit noise."""
        spread = prior.spread.ravel()
        identity = np.eye(spread.size)

        def state(z: Array) -> tuple[float, Array, Array, Array]:
            residuals, jacobian = self.evaluate(prior.mean + prior.spread * z.reshape(start.shape))
            white = (whitener @ residuals[:, :, None]).ravel()
            return float(white @ white + z @ z), white, residuals, jacobian * spread

        z = (start - prior.mean).ravel() / spread
        cost, white, residuals, jacobian = state(z)
        for _ in range(steps):
            design = (whitener @ jacobian).reshape(-1, spread.size)
            curvature, gradient = design.T @ design + identity, design.T @ white + z
            step = np.linalg.solve(curvature, -gradient)
            if -gradient @ step < settled:
                break
            step /= max(1.0, np.abs(step * spread).max())  # no law moves by more than a factor e
            for _ in range(12):
                trial = state(z + step)
                if trial[0] < cost:
                    break
                step /= 3
            else:
                break
            z = z + step
            cost, white, residuals, jacobian = trial
        matrix = prior.mean + prior.spread * z.reshape(start.shape)
        return Solution(matrix, residuals, jacobian, np.linalg.inv(curvature))
