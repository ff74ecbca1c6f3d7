"""A tick's fourth step: choose a panel voltage. A tracker knows nothing of batteries."""

import sys

from mppt.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from mppt.settings import Settings
    from mppt.track.base import Predictor, Tracker

# Name -> module and class.
_TRACKERS = {
    "hybrid": ("hybrid", "Hybrid"),
    "po": ("climbing", "PerturbAndObserve"),
    "inccond": ("climbing", "IncrementalConductance"),
    "fractional-voc": ("fractional_voc", "FractionalVoc"),
    "model": ("model", "ModelOnly"),
}
NAMES = ("hybrid", "po", "inccond", "fractional-voc", "model")


def load_every_tracker() -> None:
    """An import takes too long to be left until the converter runs."""
    for module, _ in _TRACKERS.values():
        __import__("mppt.track." + module)


def missing_module(name: str) -> str:
    """That of a tracker which has yet to be loaded, or ""."""
    module = "mppt.track." + _TRACKERS[name][0] if name in _TRACKERS else ""
    return "" if module in sys.modules else module


def make_tracker(name: str, settings: "Settings", predictor: "Predictor") -> "Tracker":
    if name == settings.own_name:
        return __import__("mppt.track.own", None, None, ("load",)).load(settings, predictor)
    module, kind = _TRACKERS[name]
    found = __import__("mppt.track." + module, None, None, (kind,))
    return getattr(found, kind)(settings, predictor)
