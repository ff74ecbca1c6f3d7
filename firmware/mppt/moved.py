"""Keep the import paths of earlier releases working, on a board as on a laptop.

MicroPython has no import hooks, but it does look in `sys.modules` first. The controller loads all
of these modules anyway, so naming each twice costs nothing.
"""

import sys

_HOMES = {
    "charger": "limit.charger",
    "guard": "protect.guard",
    "heat": "protect.heat",
    "inputs": "sense.inputs",
    "limiter": "limit.limiter",
    "meter": "sense.meter",
    "plausibility": "protect.plausibility",
    "regulator": "regulate.regulator",
    "restart": "protect.restart",
    "trackers": "track",
    "trackers.base": "track.base",
    "wide_codes": "sense.wide_codes",
}
# A board has no memory to spare for these. There the old path loads the same file afresh.
_TRACKER_PARTS = (
    "climbing forecast fractional_voc gradient hybrid lookout model scan thermometer trim"
)


def keep_old_paths() -> None:
    for old, new in _HOMES.items():
        _alias(old, new)
    if sys.implementation.name != "micropython":
        for name in _TRACKER_PARTS.split():
            _alias("trackers." + name, "track." + name)
    else:  # this module's work is done, and it takes a kilobyte
        del sys.modules[__name__]
        for name in ("moved", "keep_old_paths"):
            delattr(sys.modules["mppt"], name)


def _alias(old: str, new: str) -> None:
    __import__("mppt." + new)
    sys.modules["mppt." + old] = module = sys.modules["mppt." + new]
    if "." not in old:
        setattr(sys.modules["mppt"], old, module)
