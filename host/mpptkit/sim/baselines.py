"""Rules that other open firmware uses, written from descriptions of it. They are not the originals.

Both steer the duty directly. They get the same counts and the same current zeroing as our trackers.
"""

from typing import Any

from mppt.sense.inputs import Inputs
from mppt.sense.meter import Meter, Window
from mppt.settings import Settings
from mpptkit.board.stages import STAGES
from mpptkit.plant.plant import TICK_S


class _DutyBaseline:
    """Has as much of `Controller`'s interface as `Loop` needs."""

    state = reason = "tracking"
    rectifier, backflow = 0, True

    def __init__(self, image: dict[str, Any]) -> None:
        self.settings = Settings(image["settings"])
        self.inputs = Inputs()
        self.meter = Meter(self.settings)
        self.window = Window(self.settings, self.meter)
        self.switching = False
        self.duty = 0
        self._level = 0.0
        self._highest = self.settings.duty_max / 65536

    def tick(self, v_count: int, i_count: int, out_count: int) -> int:
        meter = self.meter
        meter.sample(v_count, i_count, out_count)
        if not self.switching:
            return 0
        level = self._steer(meter.v_mv * 1e-3, meter.v_mv * meter.i_ma * 1e-6)
        self._level = level = 0.0 if level < 0 else min(level, self._highest)
        self.duty = int(level * 65535)
        return self.duty

    def service(self, now_ms: int) -> None:
        window = self.window
        if self.switching or not self.meter.unread:
            self.meter.unread = 0
            return
        window.read()
        if abs(self.meter.v_mv - window.v_mv) < 200 and window.v_mv > self.settings.wake_mv:
            window.zero_current()
            self._begin()
            self.switching = True

    def notices(self) -> list[str]:
        return []

    def _begin(self) -> None:
        raise NotImplementedError

    def _steer(self, volts: float, watts: float) -> float:
        raise NotImplementedError


class LibreSolarStyle(_DutyBaseline):
    """Steps of 0.14 % every 100 ms, after charge-controller-firmware e175ad0."""

    def _begin(self) -> None:
        stage = STAGES[self.settings.stage]
        self._level = stage.duty(self.window.v_mv - 1000, max(self.window.out_mv, 1))
        self._filtered = self._last = 0.0
        self._direction, self._ticks, self._weak_steps = 1, 0, 0

    def _steer(self, volts: float, watts: float) -> float:
        self._filtered += (watts - self._filtered) * TICK_S / 0.032
        self._ticks += 1
        if self._ticks % 50:
            return self._level
        if self._filtered < 1:
            self._direction = 1
            self._weak_steps += 1
            self.switching = self._weak_steps < 100  # after 10 s it stops, and starts afresh
        else:
            self._weak_steps = 0
            if self._filtered < self._last:
                self._direction = -self._direction
        self._last = self._filtered
        return self._level + 0.0014 * self._direction


class FuguStyle(_DutyBaseline):
    """A slewing duty with a fast and a slow mode, after fugu-mppt-firmware 7be3630."""

    def _begin(self) -> None:
        self._now = self._swept_at = 0.0
        self._start_sweep()

    def _start_sweep(self) -> None:
        self._sweeping, self._slow, self._swept_at = True, False, self._now
        self._level = self._best = self._best_level = self._held = self._turn_volts = 0.0
        self._best_at = self._turned_at = self._now
        self._direction, self._count, self._volts, self._watts = 1, 0, 0.0, 0.0

    def _steer(self, volts: float, watts: float) -> float:
        self._now += TICK_S
        self._count += 1
        self._volts += volts
        self._watts += watts
        if self._count * TICK_S >= (0.5 if self._slow else 1 / 30):
            volts, watts = self._volts / self._count, self._watts / self._count
            self._count, self._volts, self._watts = 0, 0.0, 0.0
            if self._sweeping:
                self._note_best(watts, 1.0)
            else:
                self._judge(volts, watts)
        if not self._sweeping:
            return self._level + self._direction * (0.0005 if self._slow else 0.0125) * TICK_S
        if self._now - self._swept_at < 10:
            return self._highest * (self._now - self._swept_at) / 10
        self._sweeping, self._best_at = False, self._now
        return self._best_level

    def _note_best(self, watts: float, margin: float) -> None:
        if watts > self._best * margin:
            self._best, self._best_level, self._best_at = watts, self._level, self._now

    def _judge(self, volts: float, watts: float) -> None:
        least, share = (0.5, 0.0015) if self._slow else (1.0, 0.015)
        change, turn = watts - self._held, abs(volts - self._turn_volts) > 0.05 * self._turn_volts
        if abs(change) >= least or abs(change) > share * self._held:
            self._held = watts
            turn = turn or change < 0
        if watts < 1:
            self._direction = 1
        elif turn:
            self._direction, self._turn_volts, self._turned_at = -self._direction, volts, self._now
        age = self._now - self._best_at
        if age > 300 or (age > 30 and watts < 0.85 * self._best):
            self._best = 0.0  # forgotten, which brings the fast mode back
        self._note_best(watts, 1.005)
        slow = watts > 2 and self._now - self._best_at > 30 and self._now - self._turned_at < 15
        if slow and not self._slow:
            self._level = self._best_level
        self._slow = slow
        if self._now - self._swept_at > 1800:
            self._start_sweep()


DUTY_BASELINES = {"libresolar-style": LibreSolarStyle, "fugu-style": FuguStyle}

# The winner of benchmarks/po_search.py: the step as a share of Vmp, and the period in seconds.
BEST_PO = "best-po"
BEST_PO_CONTROL = {"tracker": "po", "step": 0.006, "period": 0.01}

BASELINE_NAMES = (BEST_PO, *DUTY_BASELINES)
