"""The places where a scenario can run."""

import os

from mpptkit_hil.targets.base import Target

__all__ = ["Target", "open_target"]


def open_target(name: str, image: str | os.PathLike[str] | None = None) -> Target:
    """`simulator`, `micropython`, `emulator`, or a board's port. Use it in a `with` statement."""
    if name == "simulator":
        from mpptkit_hil.targets.simulator import Simulator

        return Simulator()
    if name == "emulator":
        from mpptkit_hil.targets.emulator import Emulator

        return Emulator(image)
    from mpptkit_hil.targets.lockstep import Interpreter, SerialBoard

    return Interpreter() if name == "micropython" else SerialBoard(name)
