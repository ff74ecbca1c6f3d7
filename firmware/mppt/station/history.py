"""The last 30 days, a row each. `Energy` says when a day ends."""

from mppt.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from mppt.sense.meter import Window
    from mppt.station.energy import Energy

FIELDS = (
    "day",
    "energy_mwh",
    "peak_mw",
    "v_pv_max_mv",
    "v_out_min_mv",
    "v_out_max_mv",
    "harvest_s",
    "full_s",
    "faults",
)
_DAYS = const(30)
_TALLIES = const(6)  # the last fields, which this module counts itself


class History:
    def __init__(self, days: list, today: "list | None") -> None:
        self.days = [_row(day, len(FIELDS)) for day in days[-_DAYS:]]  # oldest first
        self.tallies = _row(today, _TALLIES) if today else [0] * _TALLIES
        self.unsaved = False

    def note(self, window: "Window", harvest_s: int, full_s: int) -> None:
        tallies, out_mv = self.tallies, window.out_mv
        tallies[0] = max(tallies[0], window.v_mv)
        if out_mv > 0:
            tallies[1] = min(tallies[1] or out_mv, out_mv)
            tallies[2] = max(tallies[2], out_mv)
        tallies[3] += harvest_s
        tallies[4] += full_s

    def note_fault(self) -> None:
        self.tallies[5] += 1

    def today(self, energy: "Energy") -> "list[int]":
        return [energy.day, energy.today_mwh, energy.peak_today_mw] + self.tallies

    def end_day(self, day: int, energy: "Energy") -> None:
        if self.days and self.days[-1][0] == day:
            self.days.pop()  # the power went between the writing of this and of the counters
        self.days.append([day, energy.yesterday_mwh, energy.peak_yesterday_mw] + self.tallies)
        self.days = self.days[-_DAYS:]
        self.tallies = [0] * _TALLIES
        self.unsaved = True


def _row(stored: list, length: int) -> "list[int]":
    if len(stored) < length:
        raise ValueError
    return [int(value) for value in stored[:length]]
