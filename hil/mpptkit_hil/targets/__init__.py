"""The places where a scenario can run."""

import difflib
import os

from mpptkit.board import Board
from mpptkit.errors import InputError
from mpptkit_hil.targets.base import Target

__all__ = ["Target", "open_target"]


def open_target(
    name: str, image: str | os.PathLike[str] | None = None, wiring: Board | None = None
) -> Target:
    """`simulator`, `micropython`, `emulator`, or a board's port. Use it in a `with` statement."""
    if name == "simulator":
        from mpptkit_hil.targets.simulator import Simulator

        return Simulator()
    if name == "emulator":
        from mpptkit_hil.targets.emulator import Emulator

        return Emulator(image)
    from mpptkit_hil.targets.lockstep import Interpreter, SerialBoard

    if name == "micropython":
        return Interpreter()
    near = difflib.get_close_matches(
        name.lower(), ("simulator", "micropython", "emulator"), 1, 0.75
    )
    if near and not os.path.exists(name):
        raise InputError(f"There is no target {name!r}. Did you mean {near[0]}?")
    return SerialBoard(name, wiring)
