"""Let CPython import code that uses MicroPython's `const` and `@micropython.native`.

MicroPython's compiler acts on both by their spelling, so these stand-ins never run on a board.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    T = TypeVar("T")


def const(value: int) -> int:
    return value


class micropython:
    @staticmethod
    def native(function: "T") -> "T":
        return function
