"""What the image says of a gate driver that is more than one active-high switch."""

from typing import Any

from mpptkit.board.driver import bootstrap_share, diode_amperes, drives_rectifier, off_levels
from mpptkit.board.schema import Board
from mpptkit.board.thresholds import milli

_DUTY = 65536
_ROUNDING = 512  # two steps of the coarsest PWM


def gate_spec(board: Board) -> dict[str, Any]:
    """The `hardware` section's entries for `mppt.boards.drivers.switches` and `fan`."""
    converter, levels = board.converter, off_levels(board)
    spec: dict[str, Any] = {}
    if board.fan:
        on_dc = round(10 * board.fan.temperature)
        spec["fan"] = {"pin": board.fan.pin, "off": dict(levels)[board.fan.pin], "on_dc": on_dc}
    plain = converter.driver == "single" and not any(level for _, level in levels)
    if not plain or board.backflow or board.fan:
        kind = "HiLi" if drives_rectifier(board) else "Single"
        spec["switches"] = {
            "kind": "InSd" if converter.driver == "in-sd" else kind,
            "off": [list(pair) for pair in levels],
            "rectifier": converter.rectifier_pin,
            "backflow": board.backflow.pin if board.backflow else None,
            "both_max": both_max(board),
        }
    return spec


def bridge_settings(board: Board) -> dict[str, int | str]:
    """For `mppt.regulate.bridge`, if the board needs it."""
    amperes = diode_amperes(board)
    if not amperes and not board.backflow:
        return {}
    return {
        "diode_ma": milli(amperes or 0),
        "backflow": board.backflow.side if board.backflow else "",
        "bootstrap_duty": round(bootstrap_share(board) * _DUTY),
        "diode_emulation": int(board.converter.diode_emulation),
        "both_max": both_max(board),
    }


def both_max(board: Board) -> int:
    """The most that the two switches' duties may add up to."""
    converter = board.converter
    return _DUTY - _ROUNDING - round((converter.dead_time or 0) * converter.frequency * _DUTY)
