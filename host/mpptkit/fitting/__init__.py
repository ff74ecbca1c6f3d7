"""Make a model from whatever is known about a panel."""

from mpptkit.fitting.curve import CurveFit, fit_curve
from mpptkit.fitting.sources import fit

__all__ = ["CurveFit", "fit", "fit_curve"]
