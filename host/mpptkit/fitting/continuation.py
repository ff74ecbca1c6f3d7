"""Carry laws that hold only where they were measured over the controller's whole range."""

from dataclasses import replace

import numpy as np

from mpptkit.fitting.physical import Reference
from mpptkit.fitting.prior import physical_prior
from mpptkit.fitting.regression import Problem
from mpptkit.fitting.sensitivity import MEASURED
from mpptkit.model import Model, operating_grid
from mpptkit.pv.laws import CorrelatedLaws

# Allowed misfit of i_sc, v_oc, i_mp and v_mp. The board needs Vmp, so the others give way.
_SLACK_INSIDE = np.array([5e-3, 1e-2, 1e-2, 4e-5])
_SLACK_OUTSIDE = np.array([0.1, 0.1, 0.2, 0.01])


def continued(model: Model) -> Model:
    """The default family, following `model` over its data's range and physics outside it."""
    module = replace(model, series=1, parallel=1)
    stc = module.key_points(1000, 25)
    prior = physical_prior(Reference(*(stc[name] for name in MEASURED)), module.cells, stray=0)
    physics = replace(module, laws=CorrelatedLaws.from_matrix(module.cells, prior.mean))
    axes = np.linspace(*model.coverage.irradiance, 7), np.linspace(*model.coverage.temperature, 5)

    rows, slack = [], []
    for guide, grid, allowed in (
        (module, np.meshgrid(*axes), _SLACK_INSIDE),
        (physics, operating_grid(6, 3), _SLACK_OUTSIDE),
    ):
        light, heat = (axis.ravel() for axis in grid)
        points = guide.key_points(light, heat)
        rows.append(np.column_stack([light, heat, *(np.log(points[name]) for name in MEASURED)]))
        slack += [allowed] * len(light)
    table = np.vstack(rows)
    problem = Problem(module.cells, table[:, 0], table[:, 1], table[:, 2:])
    whitener = np.eye(4) / np.array(slack)[:, :, None]
    matrix = problem.solve(prior, prior.mean, whitener, steps=100, settled=0.05).matrix
    return replace(model, laws=CorrelatedLaws.from_matrix(module.cells, matrix))
