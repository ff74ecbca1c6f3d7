"""Mend what clocks do to a log, so that sorting by time neither mixes nor loses its rows."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mpptkit.errors import InputError
from mpptkit.readers._table import Floats

_MOST_RESTARTS = 50  # more steps back than this are rows in no order
_YEAR_S = 365 * 86_400


def as_one_year(seconds: Floats, notes: list[str]) -> Floats:
    """A typical year takes each month from another year; only the clock runs on."""
    steps = np.diff(seconds)
    usual = np.median(steps) if steps.size else 0
    jumps = steps != usual
    if usual <= 0 or not 0 < jumps.sum() <= 13 or np.any((steps[jumps] - usual) % 86_400):
        return seconds
    days = np.abs(steps[jumps] - usual) / 86_400
    off_anniversary = np.abs(days - 365.25 * np.round(days / 365.25))
    whole_year = abs(seconds.size * usual / 86_400 - 365) < 2
    if off_anniversary.max() > 2 or days.max() < 364 or not (whole_year or jumps.size > 24):
        return seconds
    notes.append("The months come from different years, so they were joined as a typical year.")
    return np.arange(seconds.size, dtype=float) * float(usual)


def spread(seconds: Floats, columns: Mapping[str, Floats], origin: str, notes: list[str]) -> Floats:
    """Space out readings that share a time. A spreadsheet saves 12:00:05 as 12:00."""
    steps = np.diff(seconds)
    changed = np.any([np.abs(np.diff(values)) > 0 for values in columns.values()], axis=0)
    shared = steps == 0
    if shared.sum() < seconds.size / 3 or shared.all() or (shared & changed).sum() < 2:
        return seconds
    tick = np.abs(steps[~shared]).min()
    if tick > 60:
        raise InputError(
            f"{origin}: different readings share one time on {shared.sum()} rows; add the time "
            "of day or the minutes, or name its column with --column time=HEADING."
        )
    starts = np.flatnonzero(np.r_[True, ~shared])
    sizes = np.diff(starts, append=seconds.size)
    place = (np.arange(seconds.size) - np.repeat(starts, sizes)) / np.repeat(sizes, sizes)
    notes.append(f"Several readings share each time, so they were spaced evenly over {tick:g} s.")
    return seconds + tick * place


def _overlaps(
    times: Floats, light: Floats, earlier: Floats, earlier_light: Floats, usual: float
) -> bool:
    """Whether rows fall among earlier ones and differ from them, unlike a repeated export."""
    order = np.argsort(earlier)
    nearest = order[np.minimum(np.searchsorted(earlier[order], times), earlier.size - 1)]
    among = np.abs(earlier[nearest] - times) < usual
    repeated = (earlier[nearest] == times) & ~(np.abs(earlier_light[nearest] - light) > 0)
    return bool(among.sum() >= 3 and not repeated[among].all())


def unwound(seconds: Floats, light: Floats, notes: list[str]) -> Floats:
    """Keep the rows' order where a clock restarts, or is put back for winter time."""
    steps = np.diff(seconds)
    starts = np.flatnonzero(steps < 0) + 1
    if not 0 < starts.size <= min(_MOST_RESTARTS, seconds.size / 6):
        return seconds
    usual, seconds, restarts = float(np.median(np.abs(steps))), seconds.copy(), 0
    for start, end in zip(starts, [*starts[1:], seconds.size], strict=True):
        if _overlaps(seconds[start:end], light[start:end], seconds[:start], light[:start], usual):
            seconds[start:] += seconds[:start].max() + usual - seconds[start]
            restarts += 1
    if restarts:
        notes.append(f"The clock goes back {restarts} time(s); the rows were kept in their order.")
    return seconds


def after_clock_was_set(seconds: Floats, notes: list[str]) -> NDArray[np.bool_]:
    """Which rows to keep. A logger stamps its first rows 1970 or 2000, until it learns the date."""
    early = seconds < np.median(seconds) - 5 * _YEAR_S
    if not 0 < early.mean() <= 0.25 or seconds[~early].min() - seconds[early].max() < 4 * _YEAR_S:
        return np.ones(seconds.size, dtype=bool)
    notes.append(f"Left out {early.sum()} row(s) dated years before the rest.")
    return ~early
