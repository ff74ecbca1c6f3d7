"""Keep MicroPython's heap quick (`py/gc.c`), and collect just after a window has been served.

Only replies and Wi-Fi make garbage. It is reckoned, as to measure it takes half a collection.

A collection's list of blocks to visit holds 64. When `sys.modules` overflows it, the whole heap is
gone through twice. But it starts from its caller's globals, so these lead it to one module at a
time.

Most calls borrow their frame from the heap, and search for room from its lowest gap upwards. That
can take a Pico 400 µs a call. So gaps are filled with scraps, which the next collection frees.
"""

import gc
import sys

from mppt import reasons
from mppt.compat import const

_WRITE_BYTES = const(1200)  # of garbage, for each write to the console
_NETWORK_BYTES = const(60)  # for each window
_MOST_BYTES = const(20_000)
_SCRAPS_A_TURN = const(80)
_TURNS = const(30)
_WIDE = const(1000)  # words: more than any gap that a collection opens
_NARROW = const(46)  # or that a reply leaves

_chain: "tuple | None" = None


def _link_modules() -> None:
    """Each comes after those that it uses, and a package after all, as it leads to its modules."""
    global _chain
    order: list = list(reasons.TEXT.values())  # which alone would overflow the list too
    left = {name: each for name, each in sys.modules.items() if not hasattr(each, "__path__")}

    def visit(name: "str | None") -> None:
        if name in left:
            module = left.pop(name)
            for value in module.__dict__.values():
                if isinstance(value, type):
                    visit(getattr(value, "__module__", None))
                elif isinstance(value, type(sys)):
                    visit(value.__name__)
            order.append(module)

    # The station and the network import functions from packages, so the rest goes before them.
    for start in ("mppt.track.", "mppt.controller", "mppt.boards.", "mppt"):
        for name in list(left):
            if name.startswith(start):
                visit(name)
    _chain = None
    while order:
        _chain = _chain, order.pop()


class Collector:
    def __init__(self, writes: int) -> None:
        """Make it once everything is loaded. `writes` is the console's count of them."""
        _link_modules()
        self._writes = writes
        self._garbage = self._turns = self._open_from = 0
        self._collect()
        self._find_room(_WIDE)
        while self._turns:
            self._fill()

    def tend(self, writes: int, networked: bool) -> bool:
        """Call after each window. Returns whether it has collected, which uses up the next."""
        if self._garbage > _MOST_BYTES:
            self._collect()
            return True
        if self._turns:
            self._fill()
        elif not self._open_from:
            self._find_room(_WIDE)
        elif writes != self._writes:
            self._garbage += (writes - self._writes & 0xFFFF) * _WRITE_BYTES
            self._writes = writes
            self._find_room(_NARROW)
        if networked:
            self._garbage += _NETWORK_BYTES
        return False

    def _collect(self) -> None:
        gc.collect()
        self._garbage = self._turns = self._open_from = 0
        for _ in range(_SCRAPS_A_TURN):  # the lowest gaps cost most; a window is waiting
            _scrap = (self,)

    def _find_room(self, words: int) -> None:
        """Begin to fill the gaps below the first one that holds this much."""
        try:
            self._open_from = id((None,) * words)
        except MemoryError:
            self._open_from = 1  # so as not to try again
        self._turns = _TURNS
        self._fill()

    def _fill(self) -> None:
        self._turns -= 1
        for _ in range(_SCRAPS_A_TURN):
            if id((self,)) > self._open_from:
                self._turns = 0
                return
