"""Fit a solar panel's model, simulate the controller on it, and put both on a board."""

import importlib
from typing import TYPE_CHECKING, Any

from mpptkit.errors import DeviceError, InputError
from mpptkit.moved import keep_old_paths

if TYPE_CHECKING:
    from mppt import VERSION as __version__
    from mppt.track.base import Tracker
    from mpptkit.fitting import fit
    from mpptkit.lab.experiment import simulate
    from mpptkit.model import Model, load
    from mpptkit.pv.diode import key_points
    from mpptkit.sim.core import controller

__all__ = [
    "DeviceError",
    "InputError",
    "Model",
    "Tracker",
    "__version__",
    "controller",
    "fit",
    "key_points",
    "load",
    "simulate",
]

keep_old_paths()

# Imported on first use: numpy and scipy would slow every command's start.
_HOMES = {
    "fit": "fitting",
    "Model": "model",
    "load": "model",
    "key_points": "pv.diode",
    "controller": "sim.core",
    "simulate": "lab.experiment",
    "Tracker": "own_tracker",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("mppt").VERSION
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
