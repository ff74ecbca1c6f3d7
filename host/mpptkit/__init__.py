"""Fit a solar panel's model, simulate the controller on it, and put both on a board."""

from mppt import VERSION as __version__
from mpptkit.errors import DeviceError, InputError

__all__ = ["DeviceError", "InputError", "__version__"]
