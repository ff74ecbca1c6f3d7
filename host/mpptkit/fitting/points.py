"""A model from key points measured at many conditions."""

import numpy as np

from mpptkit.fitting.physical import TYPICAL_ALPHA, TYPICAL_BETA, Reference
from mpptkit.fitting.prior import physical_prior
from mpptkit.fitting.regression import Problem
from mpptkit.fitting.sensitivity import MEASURED
from mpptkit.model import Coverage, Model, Source
from mpptkit.pv.laws import CorrelatedLaws


def fit_points(points, cells):
    table = points.table
    g, t = table["irradiance"].to_numpy(float), table["temperature"].to_numpy(float)
    y = table[list(MEASURED)].to_numpy(float)
    amps = g / 1000 * (1 + TYPICAL_ALPHA * (t - 25))
    volts = 1 + TYPICAL_BETA * (t - 25)
    scale = np.stack([amps, volts + 0.045 * np.log(g / 1000), amps, volts], axis=1)
    ref = Reference(*np.median((y / scale)[g >= np.median(g)], axis=0))
    prior = physical_prior(ref, cells)
    problem = Problem(cells, g, t, np.log(y))
    solution = problem.solve(prior, prior.mean, np.eye(4) / 0.004)
    return Model(
        points.name or "panel",
        CorrelatedLaws.from_matrix(cells, solution.matrix),
        Source("key points", points.origin, len(g)),
        Coverage((float(g.min()), float(g.max())), (float(t.min()), float(t.max()))),
    )
