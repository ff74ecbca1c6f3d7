"""Hold a trace against a scenario's expectations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpptkit_hil.scenario.schema import Expectation
from mpptkit_hil.trace import Status, Trace

_SETTLE_MEAN_S = 0.016  # power is judged as the controller sees it, over a window
_PEAKS = {"v_out": "peak_v_out", "i_inductor": "peak_i_inductor", "duty": "highest_duty"}
_Finding = tuple[str, bool, str]


@dataclass(frozen=True)
class Check:
    wanted: str
    passed: bool
    found: str
    begins: float
    ends: float

    def __str__(self) -> str:
        span = f"from {self.begins:g} to" if self.ends > self.begins else "at"
        return f"{span} {self.ends:g} s: wanted {self.wanted}; found {self.found}"


def check(expectation: Expectation, trace: Trace) -> list[Check]:
    time = trace["time"]
    origin = 0.0
    if expectation.after == "start":
        started = np.flatnonzero(trace["starts"])
        if not len(started):
            return [Check("a start", False, "none", 0, time[-1])]
        origin = time[started[0]]
    begins = origin + (expectation.begins if expectation.at is None else expectation.at)
    ends = begins if expectation.at is not None else origin + (expectation.ends or np.inf)
    if (begins if np.isinf(ends) else ends) > time[-1] + 0.001:
        return [Check("a start in time for this", False, f"one at {origin:g} s", 0, time[-1])]
    ends = min(ends, time[-1])
    first, last = np.searchsorted(time, [begins + 0.001, ends + 0.001])
    last = max(last, 2)  # row 0 is the state at power-on
    span = _Span(expectation, trace, np.arange(min(first, last - 1), last))
    findings = (*span.conditions(), *span.figures(), *span.quantities())
    return [Check(*finding, float(begins), float(ends)) for finding in findings]


def _either(words: list[str]) -> str:
    return " or ".join(words)


class _Span:
    def __init__(self, expectation: Expectation, trace: Trace, rows: NDArray[np.intp]) -> None:
        self._wanted, self._trace, self._rows = expectation, trace, rows
        self._time = trace["time"]

    def conditions(self) -> Iterator[_Finding]:
        wanted, trace, rows = self._wanted, self._trace, self._rows
        if wanted.gate:
            low, high = trace["lowest_duty"][rows], trace["highest_duty"][rows]
            if wanted.when == "always":
                holds = high == 0 if wanted.gate == "low" else low > 0
            else:
                holds = low == 0 if wanted.gate == "low" else high > 0
            seen = np.where(holds == (wanted.gate == "low"), "low", "switching")
            yield self._judge(f"gate {wanted.gate}", rows, holds, list(seen))
        if wanted.enable is not None:
            level = trace["enable"][rows] > 0
            words = list(np.where(level, "high", "low"))
            label = f"enable {'high' if wanted.enable else 'low'}"
            yield self._judge(label, rows, level == wanted.enable, words)
        if wanted.state or wanted.reason or wanted.stage or wanted.load or wanted.notice:
            yield from self._statuses()

    def _statuses(self) -> Iterator[_Finding]:
        everything, first = self._trace.statuses, self._rows[0]
        rows = [row for row in self._rows if everything[row]]
        # A free-running board is asked only now and then: take its next answer, or else its last.
        rows = rows or [row for row in range(first, len(everything)) if everything[row]][:1]
        rows = rows or [row for row in range(first) if everything[row]][-1:]
        if not rows:
            yield "a status", False, "that the firmware gave none"
            return
        statuses: list[Status] = [status for row in rows if (status := everything[row])]
        for name in ("state", "reason", "stage", "load"):
            if allowed := getattr(self._wanted, name):
                holds = [getattr(status, name) in allowed for status in statuses]
                words = {each: getattr(each, name) or "none" for each in set(statuses)}
                if name == "state":
                    words = {each: f"{each.state} ({each.reason})" for each in words}
                seen = [words[status] for status in statuses]
                yield self._judge(f"{name} {_either(allowed)}", rows, holds, seen)
        for notice in self._wanted.notice or []:
            holds = [notice in status.notices for status in statuses]
            seen = [" and ".join(status.notices) or "none" for status in statuses]
            yield self._judge(f"notice {notice}", rows, holds, seen)

    def _judge(self, label: str, rows: object, holds: object, seen: list[str]) -> _Finding:
        when, times = self._wanted.when, self._time[np.asarray(rows)]
        telling = np.flatnonzero(np.asarray(holds) != (when == "always"))
        label = {"always": label, "sometime": f"{label} at some time", "never": f"no {label}"}[when]
        if len(telling):
            return label, when == "sometime", f"{seen[telling[0]]} at {times[telling[0]]:g} s"
        return label, when != "sometime", ", ".join(dict.fromkeys(seen))

    def _gain(self, name: str) -> float:
        column = self._trace[name]
        return float(column[self._rows[-1]] - column[self._rows[0] - 1])

    def figures(self) -> Iterator[_Finding]:
        wanted = self._wanted
        if wanted.efficiency is not None:
            label, available = (
                f"efficiency ≥ {100 * wanted.efficiency:g} %",
                self._gain("reachable"),
            )
            if available > 0:
                efficiency = self._gain("energy") / available
                yield label, efficiency >= wanted.efficiency, f"{100 * efficiency:.3f} %"
            else:
                yield label, False, "no power to be had"
        if wanted.settle is not None:
            label = f"{100 * wanted.settle_level:g} % of the MPP within {wanted.settle:g} s"
            took = self._settling_s()
            yield label, took <= wanted.settle, f"{took:.3f} s" if took < np.inf else "no settling"
        if wanted.starts:
            (fewest, most), starts = wanted.starts, round(self._gain("starts"))
            count = f"{fewest}" if fewest == most else f"{fewest} to {most}"
            yield f"{count} start{'s' * (most != 1)}", fewest <= starts <= most, str(starts)

    def _settling_s(self) -> float:
        time, rows = self._time, self._rows
        earlier = np.searchsorted(time, time[rows] - _SETTLE_MEAN_S + 0.001) - 1
        earlier = np.clip(earlier, rows[0] - 1, rows - 1)
        energy, available = (
            self._trace[name][rows] - self._trace[name][earlier] for name in ("energy", "reachable")
        )
        short = rows[energy < self._wanted.settle_level * available]
        if not len(short):
            return 0.0
        return np.inf if short[-1] == rows[-1] else float(time[short[-1]] - time[rows[0] - 1])

    def quantities(self) -> Iterator[_Finding]:
        wanted, trace, rows, time = self._wanted, self._trace, self._rows, self._time
        for name, limit in wanted.min.items():
            values = trace["lowest_duty" if name == "duty" else name][rows]
            found = f"{values.min():.5g} at {time[rows[values.argmin()]]:g} s"
            yield f"{name} ≥ {limit:g}", bool(values.min() >= limit), found
        for name, limit in wanted.max.items():
            values = trace[_PEAKS.get(name, name)][rows]
            found = f"{values.max():.5g} at {time[rows[values.argmax()]]:g} s"
            yield f"{name} ≤ {limit:g}", bool(values.max() <= limit), found
        for name, (low, high) in wanted.mean.items():
            mean = float(np.average(trace[name][rows], weights=time[rows] - time[rows - 1]))
            yield f"mean {name} of {low:g} to {high:g}", low <= mean <= high, f"{mean:.5g}"
