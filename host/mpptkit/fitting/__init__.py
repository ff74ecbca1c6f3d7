"""Make a model from whatever is known about a panel."""

from mpptkit.fitting.curve import CurveFit, fit_curve
from mpptkit.fitting.sources import curve_points, fit

__all__ = ["CurveFit", "curve_points", "fit", "fit_curve"]
