"""Make a model from whatever is known about a panel."""

import importlib
from typing import TYPE_CHECKING, Any

from mpptkit.fitting.sources import fit

if TYPE_CHECKING:
    from mpptkit.fitting.curve import CurveFit, fit_curve

__all__ = ["CurveFit", "fit", "fit_curve"]


def __getattr__(name: str) -> Any:
    """The fit of one curve needs scipy's optimisers, which are slow to import."""
    if name in ("CurveFit", "fit_curve"):
        return getattr(importlib.import_module("mpptkit.fitting.curve"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
