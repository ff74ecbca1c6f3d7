"""The places where a scenario can run."""

import difflib
import os

from mpptkit.board import Board
from mpptkit.errors import InputError
from mpptkit_hil.targets.base import Target

__all__ = ["Target", "full_name", "open_target"]

_NAMES = ("simulator", "micropython", "emulator")


def full_name(name: str) -> str:
    """The target that `name` is short for, as `sim` is. A port stays as it is."""
    if os.path.exists(name):
        return name
    for each in _NAMES:
        if len(name) >= 3 and each.startswith(name.lower()):
            return each
    if near := difflib.get_close_matches(name.lower(), _NAMES, 1, 0.75):
        raise InputError(f"There is no target {name!r}. Did you mean {near[0]}?")
    if name.isalpha() and name != "auto":  # a port has a digit, a slash or a colon
        raise InputError(
            f"There is no target {name!r}. Choose from {', '.join(_NAMES)}, auto or a board's port."
        )
    return name


def open_target(
    name: str, image: str | os.PathLike[str] | None = None, wiring: Board | None = None
) -> Target:
    """`simulator`, `micropython`, `emulator`, or a board's port. Use it in a `with` statement."""
    name = full_name(name)
    if name == "simulator":
        from mpptkit_hil.targets.simulator import Simulator

        return Simulator()
    if name == "emulator":
        from mpptkit_hil.targets.emulator import Emulator

        return Emulator(image)
    from mpptkit_hil.targets.lockstep import Interpreter, SerialBoard

    if name == "micropython":
        return Interpreter()
    return SerialBoard(name, wiring)
