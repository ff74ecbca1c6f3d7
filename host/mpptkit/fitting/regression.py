"""Fit all five laws at once to measured key points, pulled towards physical behaviour.

This is a Gaussian prior on the coefficients and Gaussian noise on ln of the key points. Where the
data is wide it outweighs the prior; where it is narrow or absent, physics takes over.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpptkit.fitting.sensitivity import log_key_points
from mpptkit.pv import laws
from mpptkit.pv.diode import Array

_CORNERS_WM2 = (laws.IRRADIANCE_RANGE[0], 30.0, laws.IRRADIANCE_RANGE[1])


@dataclass(frozen=True)
class Prior:
    """Mean and standard deviation of each coefficient: a row a law, a column a term.

    `anchor` is how hard the far corners of the operating range are held to the mean as well.
    """

    mean: Array
    spread: Array
    anchor: float = 0.0

    def precision(self) -> Array:
        """The inverse covariance of the coefficients, each in units of its spread."""
        corners = laws.terms(np.repeat(_CORNERS_WM2, 2), np.tile(laws.TEMPERATURE_RANGE, 3))
        corners[:, 0] = 0
        moves = corners * self.spread[:, None, :]
        moves *= self.anchor / np.linalg.norm(moves, axis=2, keepdims=True)
        by_law = np.einsum("lct,lcu,lm->ltmu", moves, moves, np.eye(len(moves)))
        return np.eye(self.spread.size) + by_law.reshape(self.spread.size, -1)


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

    def rows(self, chosen: NDArray[np.bool_]) -> "Problem":
        conditions = self.irradiance[chosen], self.temperature[chosen]
        return Problem(self.cells, *conditions, self.measured[chosen])

    def evaluate(self, matrix: Array) -> tuple[Array, Array]:
        """Residuals (n × 4) and their derivatives by the coefficients (n × 4 × 35)."""
        terms = laws.terms(self.irradiance, self.temperature)
        values = terms @ matrix.T
        logs = np.arange(len(laws.LAWS)) != laws.DIODE_VOLTAGE
        values[:, logs] = np.clip(values[:, logs], -60, 60)  # keeps a wild step finite
        with np.errstate(all="ignore"):
            found, by_law = log_key_points(values, self.cells, self.temperature)
        jacobian = by_law[:, :, :, None] * terms[:, None, None, :]
        return found - self.measured, jacobian.reshape(len(terms), 4, -1)

    def solve(
        self, prior: Prior, start: Array, whitener: Array, steps: int = 40, settled: float = 1e-3
    ) -> Solution:
        """Damped Gauss-Newton. `whitener` (n × 4 × 4) turns each residual into unit noise."""
        spread = prior.spread.ravel()
        precision = prior.precision()

        def state(z: Array) -> tuple[float, Array, Array, Array]:
            residuals, jacobian = self.evaluate(prior.mean + prior.spread * z.reshape(start.shape))
            white = (whitener @ residuals[:, :, None]).ravel()
            return float(white @ white + z @ precision @ z), white, residuals, jacobian * spread

        z = (start - prior.mean).ravel() / spread
        cost, white, residuals, jacobian = state(z)
        for _ in range(steps):
            design = (whitener @ jacobian).reshape(-1, spread.size)
            curvature, gradient = design.T @ design + precision, design.T @ white + precision @ z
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
        return Solution(matrix, residuals, jacobian, np.linalg.inv(curvature).astype(float))
