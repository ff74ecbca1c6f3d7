"""Carry laws that hold only where they were measured over the controller's whole range."""

from dataclasses import replace

import numpy as np

from mpptkit.fitting.physical import Reference
from mpptkit.fitting.prior import physical_prior
from mpptkit.fitting.regression import Problem
from mpptkit.fitting.sensitivity import MEASURED
from mpptkit.model import Model
from mpptkit.pv.laws import CorrelatedLaws

# Allowed misfit of i_sc, v_oc, i_mp and v_mp: the board needs Vmp, so the others give way.
_SLACK = np.array([2e-3, 3e-3, 3e-3, 1e-4])


def continued(model: Model) -> Model:
    """The default family, following `model` over its data's range and physics outside it."""
    module = replace(model, series=1, parallel=1)
    axes = np.linspace(*model.coverage.irradiance, 7), np.linspace(*model.coverage.temperature, 5)
    light, heat = (axis.ravel() for axis in np.meshgrid(*axes))
    points, stc = module.key_points(light, heat), module.key_points(1000, 25)
    measured = np.log(np.stack([points[name] for name in MEASURED], axis=1))
    prior = physical_prior(Reference(*(stc[name] for name in MEASURED)), module.cells)
    problem = Problem(module.cells, light, heat, measured)
    matrix = problem.solve(prior, prior.mean, np.diag(1 / _SLACK)).matrix
    return replace(model, laws=CorrelatedLaws.from_matrix(module.cells, matrix))
