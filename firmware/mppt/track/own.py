"""Run a tracker that the owner wrote. It gets only copies, and only a bounded voltage comes back.

This guards against mistakes. It is no sandbox: code that sets out to reach the pins can.
"""

import binascii
import io
import sys

from mppt import reasons
from mppt.compat import TYPE_CHECKING, const
from mppt.sense.meter import Window
from mppt.track.base import Tracker

if TYPE_CHECKING:
    from typing import Any

    from mppt.settings import Settings
    from mppt.track.base import Predictor

_HIGHEST_MV = const(250_000)  # the most that the regulator's arithmetic takes

_compiled: "list[Any]" = [None, None]  # a packed source, and its class


class _Copy:
    """An object's public attributes, and no way back to it."""

    def __init__(self, original: object) -> None:
        for name in dir(original):
            if name[0] != "_":
                setattr(self, name, getattr(original, name))


class _WindowCopy:
    out_ma = Window.out_ma

    def __init__(self, window: Window) -> None:
        self.frame = _Copy(window.frame)


class Guarded(Tracker):
    """Stands between the controller and a tracker of the class `kind`."""

    def __init__(
        self, kind: "Any", name: str, settings: "Settings", predictor: "Predictor"
    ) -> None:
        super().__init__(settings, predictor)
        self.name = name
        self.own = own = kind(_Copy(settings), _Copy(predictor))
        if not hasattr(own, "floor_mv"):
            raise TypeError("__init__ must call super().__init__(settings, predictor)")
        self._window: Any = None
        self._fields: list[str] = []
        self._started = self._taking_over = False
        self._notices: list[str] = []
        self._tells = kind.notices is not Tracker.notices
        # A tracker with no tick of its own costs the tick nothing.
        if kind.tick is not Tracker.tick or "tick" in own.__dict__:
            self._own_tick = own.tick
            self.tick = self.bounded_tick  # type: ignore[method-assign]

    def start(self, window: Window) -> None:
        self.call("start", window)
        self._started, self._taking_over = True, False

    def take_over(self, window: Window) -> None:
        """The station would swallow an error here, so the tracker's part waits for `update`."""
        super().take_over(window)
        self._taking_over = True

    def update(self, window: Window) -> None:
        if not self._taking_over:
            self.call("update", window)
            return
        if not self._started:
            self.call("start", window)
        self.call("take_over", window)
        self._started, self._taking_over = True, False

    def notices(self) -> "list[str]":
        return self._notices[:]

    def call(self, method: str, window: Window) -> None:
        if not self._fields:
            self._fields = [name for name in window.__dict__ if name[0] != "_" and name != "frame"]
            self._window = _WindowCopy(window)
        own, copy = self.own, self._window
        for name in self._fields:
            setattr(copy, name, getattr(window, name))
        if window.framed:
            for name in window.frame.__dict__:
                setattr(copy.frame, name, getattr(window.frame, name))
        try:
            getattr(own, method)(copy)
            if self._tells:
                self._notices = [str(code) for code in own.notices() if code in reasons.TEXT]
        except SystemExit:  # it would end the firmware, and with it the restarts
            raise RuntimeError("the tracker called exit()")
        self.wanted_mv = self._bounded(own.wanted_mv)

    def bounded_tick(self, v_mv: int, i_ma: int, phase: int) -> int:
        if self._taking_over:
            return self.wanted_mv
        wanted_mv = self._own_tick(v_mv, i_ma, phase)
        return self._bounded(self.own.wanted_mv if wanted_mv is None else wanted_mv)

    def _bounded(self, value: "Any") -> int:
        """Bytecode, as compiled code takes only small integers and this may be anything."""
        try:
            wanted_mv = int(value)
        except (TypeError, ValueError, OverflowError):
            raise TypeError("wanted_mv must be a number of millivolts")
        if wanted_mv > _HIGHEST_MV:
            return _HIGHEST_MV
        return wanted_mv if wanted_mv > self.floor_mv else self.floor_mv


def load(settings: "Settings", predictor: "Predictor") -> Guarded:
    """The tracker whose source the image carries. Compiling is slow, so it is done only once."""
    if _compiled[0] is not settings.own_source:
        scope: dict = {"__name__": "own_tracker"}
        exec(compile(_unpack(settings.own_source), settings.own_file, "exec"), scope)
        _compiled[:] = settings.own_source, scope[settings.own_class]
    return Guarded(_compiled[1], settings.own_name, settings, predictor)


def _unpack(text: str) -> bytes:
    packed = binascii.a2b_base64(text)
    if sys.implementation.name == "micropython":
        return __import__("deflate").DeflateIO(io.BytesIO(packed)).read()
    return __import__("zlib").decompress(packed)
