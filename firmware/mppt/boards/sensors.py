"""Wire the image's sensors to the controller. A driver is imported only if the board has its chip.

A driver hands raw readings to a sink's `take`. A sink turns them into a count that the tick picks
up, or into one of `mppt.sense.inputs`. Only the internal ADC is read in the tick itself.
"""

from time import sleep_ms, sleep_us, ticks_diff, ticks_ms

from mppt.compat import TYPE_CHECKING, const
from mppt.sense.inputs import Inputs

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from _mpy_shed.time_mp import _TicksMs

    class Sink(Protocol):
        def take(self, raw: int) -> None: ...


_WARM_UP_MS = const(20)
_LONGEST_CATCH_UP_MS = const(14)  # a chip that has failed never catches up


def _load(module: str, name: str) -> "Any":
    return getattr(__import__("mppt.boards.drivers." + module, None, None, (name,)), name)


class Sensors:
    def __init__(self, hardware: dict, port: "Any", inputs: Inputs) -> None:
        self._port = port
        self._bus = _load("i2c", "Bus")(hardware["i2c"], port) if hardware["i2c"] else None
        self._chips: dict[int, Any] = {}  # by I²C address
        self._polls: list[Callable[[_TicksMs], object]] = []
        self._held: list[Any] = []
        self.readers: list[Callable[[], int]] = []  # panel V, panel I, output V
        for spec in hardware["fast"]:
            if spec["driver"] == "adc":
                read = port.Adc(spec).read
                if spec.get("lagged"):
                    read = _load("held", "Lagged")(read).read
                self.readers.append(read)
            else:
                held = _load("held", "Held")(spec)
                self._attach(spec, held)
                self.readers.append(held.read)
                self._held.append(held)
        self._fast_polls = self._polls[:]
        # An ADS1115 reads one channel at each poll, so a reading's age adds up over several.
        self.take_turns = any(spec["driver"] == "ads1115" for spec in hardware["fast"])
        # Between two calls of `poll`, call this after each pause.
        self.pause_ms = 1 if self.take_turns else 2
        self.poll_fast = None
        if self._polls:
            self.poll_fast = self._polls[0] if len(self._polls) == 1 else self._poll_each_fast
        for spec in hardware["slow"]:
            if spec["driver"] == "ds18b20":
                self._polls.append(_load("ds18b20", "Ds18b20")(spec, inputs).poll)
            else:
                self._attach(spec, _load("analog", spec["sink"])(spec, inputs))
        if "fan" in hardware:
            self._polls.append(_load("fan", "Fan")(hardware["fan"], inputs).poll)

    def warm_up(self, duration_ms: int = _WARM_UP_MS) -> None:
        """Start the conversions. If a tick needs any of them, see to them for this long."""
        began_ms = ticks_ms()
        self.poll(began_ms)
        while self.poll_fast and ticks_diff(ticks_ms(), began_ms) < duration_ms:
            sleep_ms(1)
            self.poll(ticks_ms())

    def catch_up(self) -> None:
        """Renew every reading that a tick needs, before or after a long job."""
        began_ms = ticks_ms()
        for held in self._held:
            while not held.is_fresh() and ticks_diff(ticks_ms(), began_ms) < _LONGEST_CATCH_UP_MS:
                self._poll_each_fast(ticks_ms())
                sleep_us(200)

    def poll(self, now_ms: "_TicksMs") -> bool:
        """Give each driver one short turn. Returns whether one wants another at once."""
        busy = False
        for poll in self._polls:
            if poll(now_ms):
                busy = True
        return busy

    def _poll_each_fast(self, now_ms: "_TicksMs") -> None:
        for poll in self._fast_polls:
            poll(now_ms)

    def _attach(self, spec: dict, sink: "Sink") -> None:
        driver = spec["driver"]
        if driver == "adc":
            read = self._port.Adc(spec).read_between_ticks
            self._polls.append(_load("analog", "SlowAdc")(spec, read, sink).poll)
            return
        address = spec["address"]
        if address not in self._chips:
            kind = _load("ads1115", "Ads1115") if driver == "ads1115" else _load("ina", "Ina")
            self._chips[address] = kind(self._bus, spec)
            self._polls.append(self._chips[address].poll)
        self._chips[address].add(spec, sink)
