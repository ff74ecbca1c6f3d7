"""The mistakes of a first build, for `mpptkit check` to find. A name is KIND[:CHANNEL][:AMOUNT]."""

import math
from dataclasses import replace
from typing import Any

from mpptkit.errors import InputError
from mpptkit.plant.rigs import Rig
from mpptkit.plant.state import I_PV

# Kind -> its amount if none is given, and the least and the most that it may be.
_AMOUNTS = {
    "scale": (0.8, 0.05, 20),  # times the true value
    "offset": (0.2, -1, 1),  # of the range
    "noise": (0.02, 0, 0.2),  # RMS, of the range
    "hum": (0.004, 0, 0.2),  # peak, of the range
    "lag": (0.006, 0, 0.1),  # s
}
KINDS = ("swapped", "dead", "railed", "reversed", *_AMOUNTS, "gate")


def miswire(rig: Rig, name: str) -> Rig:
    """The rig with one more mistake, such as "swapped:v_pv:v_out", "scale:i_pv:2" or "gate"."""
    kind, *words = name.strip().lower().split(":")
    sensors, faults = rig.board.sensors.fast(), rig.faults
    if kind not in KINDS:
        raise InputError(f"There is no miswiring named {kind!r}. Choose from {', '.join(KINDS)}.")
    if kind == "gate" and not words:
        return replace(rig, parts=replace(rig.parts, driver_dead=True))
    names = list(sensors)
    if not words and kind in ("swapped", "reversed", "offset"):
        words = [names[0], names[2]] if kind == "swapped" else [names[I_PV]]
    wanted = 2 if kind == "swapped" else 1
    chosen, rest = words[:wanted], words[wanted:]
    if len(set(chosen) & set(names)) < wanted or len(rest) > (kind in _AMOUNTS) or kind == "gate":
        raise InputError(
            f"{name!r} is not a miswiring such as dead:v_pv, swapped:v_pv:v_out, scale:v_out:0.8 "
            f"or gate. This board's channels are {', '.join(names)}."
        )
    index, channel = names.index(chosen[0]), sensors[chosen[0]]
    amount, span = _amount(kind, rest), channel.full_scale / (1 - channel.zero)

    def changed(**fields: float) -> Rig:
        trios: dict[str, Any] = {
            field: tuple(value if k == index else it for k, it in enumerate(getattr(faults, field)))
            for field, value in fields.items()
        }
        return replace(rig, faults=replace(faults, **trios))

    match kind:
        case "swapped":
            order, other = list(faults.wired_to), names.index(chosen[1])
            order[index], order[other] = order[other], order[index]
            return replace(rig, faults=replace(faults, wired_to=(order[0], order[1], order[2])))
        case "reversed":  # an amplifier whose zero is at ground cannot go below it
            return changed(gains=-faults.gains[index] if channel.zero else 0)
        case "dead":
            return changed(gains=0)
        case "scale":
            return changed(gains=faults.gains[index] * amount)
        case "railed" | "offset":
            return changed(zero_error=amount or 1.0 * (kind == "railed"))
        case "noise":
            return changed(pickup=amount * span)
        case "hum":
            faults = replace(faults, hum_hz=faults.hum_hz or 50.0)
            return changed(hum=amount * span)
    return changed(filter_s=amount)


def _amount(kind: str, words: list[str]) -> float:
    usual, low, high = _AMOUNTS.get(kind, (0, 0, 0))
    try:
        amount = float(words[0]) if words else usual
    except ValueError:
        amount = math.nan
    if not low <= amount <= high:
        raise InputError(f"The amount of {kind} is {words[0]!r}, but must be {low:g} to {high:g}.")
    return amount
