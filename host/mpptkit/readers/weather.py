"""Weather as people have it: plain CSV or xlsx, NREL MIDC, SURFRAD, TMY3 and EPW."""

import io
import re
import tempfile
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mpptkit.errors import InputError
from mpptkit.readers import _scan, _timeline
from mpptkit.readers._grid import Document, open_document
from mpptkit.readers._table import Floats, Table, some_lines
from mpptkit.readers._text import PathLike, quoted
from mpptkit.readers._times import seconds_of
from mpptkit.readers.options import ReadOptions

__all__ = ["Weather", "read_weather"]

# A reading outside these is a logger's mark for a gap (-9999.9, -7999, 99.9, 9999) or a fault.
_POSSIBLE = {
    "irradiance": (-90, 2500),
    "temp_module": (-80, 120),
    "temp_air": (-80, 65),
    "wind_speed": (0, 75),
    "power": (-1e5, 1e5),
}
_LAYOUT = _scan.Layout(
    "weather",
    ("irradiance", "time|date|hour|minute"),
    ("temp_module", "temp_air", "wind_speed", "power", "year", "month", "day", "day_of_year"),
)
_SURFRAD = re.compile(r"[^\n]*\n *-?[\d.]+ +-?[\d.]+ +-?\d+ +m\b")
_HOUR = 3600.0


@dataclass(eq=False)
class Weather:
    """Samples of equal length, all finite. `notes` say what was mended in reading them."""

    seconds: Floats  # from 0, strictly rising
    irradiance: Floats  # W/m², never negative
    temp_air: Floats | None = None  # °C
    wind_speed: Floats | None = None  # m/s
    temp_module: Floats | None = None  # °C
    notes: list[str] = field(default_factory=list)
    origin: str = ""
    power: Floats | None = None  # W drawn from the module, in a log for `fit-thermal`


def _through_pvlib(document: Document, kind: str) -> tuple[Floats, dict[str, Floats]]:
    from pvlib import iotools

    text = re.sub(r"\n\s*\n", "\n", document.text.lstrip("\n"))
    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == "EPW":
                frame, _ = iotools.read_epw(io.StringIO(text))
                # pvlib's index leaves out the minutes of a file with several records an hour.
                within = frame.groupby(level=0, sort=False)["ghi"]
                extra = (within.cumcount() / within.transform("size") * _HOUR).to_numpy()
            else:
                with tempfile.TemporaryDirectory() as folder:  # this reader takes only a path
                    copy = Path(folder, "day.dat")
                    copy.write_bytes(text.encode("ascii", "replace"))
                    frame, _ = iotools.read_surfrad(str(copy))
                extra = 0
        names = {"irradiance": "ghi", "temp_air": "temp_air", "wind_speed": "wind_speed"}
        columns = {
            own: np.array(pd.to_numeric(frame[name], errors="coerce"), dtype=float)
            for own, name in names.items()
        }
        return np.array((frame.index - frame.index[0]).total_seconds()) + extra, columns
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        raise InputError(
            f"{document.origin}: begins as a {kind} file, but is damaged ({quoted(error)})."
        ) from error


def _by_first_column(document: Document) -> list[Table]:
    """Timestamps under any heading or none, as pandas saves its index."""
    columns = {**document.options.columns, "time": "1"}
    guess = replace(document, options=replace(document.options, columns=columns))
    tables, _ = _scan.find_tables(guess, [_LAYOUT])
    return [table for table in tables if re.search(r"\d:\d\d", table.columns["time"].cells[0])]


def _from_table(document: Document) -> tuple[Floats, dict[str, Floats]]:
    tables, _ = _scan.find_tables(document, [_LAYOUT])
    if not tables and "time" not in document.options.columns:
        tables = _by_first_column(document)
    if not tables and (bare := _scan.find_bare_table(document, [_LAYOUT])):
        tables = [bare]
    if not tables:
        raise _scan.refusal(document, [_LAYOUT], "weather table (time and irradiance)")
    table = _scan.choose(tables, document.options, _follows)
    seconds = seconds_of(table)
    if (unread := np.isnan(seconds)).sum() > len(table) / 2:
        row = int(np.argmax(unread))
        cells = (c.cells[row] for name, c in table.columns.items() if name in ("date", "time"))
        raise InputError(
            f"{table.origin}, line {table.lines[row]}: cannot read the time "
            f"{quoted(' '.join(cells))}; write it as 2024-06-21T12:00:00 or as seconds."
        )
    if unread.any():
        table.note(f"Left out {some_lines(np.array(table.lines)[unread])}: no readable time.")
    columns = {}
    for name in (name for name in _POSSIBLE if name in table):
        column = table.columns[name]
        if name != "irradiance" and not np.isfinite(table.numbers(name)).any():
            table.note(f"The column {quoted(column.heading)} has no numbers, so it is not used.")
            continue
        columns[name] = table.values(name)[~unread]
        if column.rivals:
            table.note(
                f"Took {name} from {quoted(column.heading)}, not {quoted(column.rivals[0])}; "
                f"--column {name}=HEADING picks another."
            )
    if not table.unit("irradiance") and 0.05 < np.nanmax(columns["irradiance"], initial=0) < 2:
        table.note(
            "No irradiance is above 2 W/m²; if it is in kW/m², give --unit irradiance=kW/m2."
        )
    document.notes += table.notes
    return seconds[~unread], columns


def _follows(first: Table, other: Table) -> bool:
    """Logs joined end to end repeat their header; two sites' logs repeat their times as well."""
    return bool(
        np.nanmin(seconds_of(other), initial=np.inf) >= np.nanmax(seconds_of(first), initial=0)
    )


def _duration(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (_HOUR, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def _mended(name: str, seconds: Floats, values: Floats, notes: list[str]) -> Floats | None:
    """Interpolate across gaps. None if nothing is left to interpolate from."""
    low, high = _POSSIBLE[name]
    sound = (values >= low) & (values <= high) & ~np.isin(values, (-999, -9999, -9999.9, -7999))
    marked = values[~sound & np.isfinite(values)]
    if not sound.any() or marked.size > 10 * sound.sum():
        return None
    if not sound.all():
        like = (
            f", {marked.size} of them marked with values like {marked[0]:g}" if marked.size else ""
        )
        longest = np.diff(np.r_[seconds[0], seconds[sound], seconds[-1]]).max()
        notes.append(
            f"{name}: filled {np.count_nonzero(~sound)} missing sample(s) by interpolation{like}; "
            f"the longest gap is {_duration(longest)}."
        )
    return np.interp(seconds, seconds[sound], values[sound])


def _assemble(seconds: Floats, columns: dict[str, Floats], document: Document) -> Weather:
    notes, origin = document.notes, document.origin
    seconds = _timeline.spread(_timeline.as_one_year(seconds, notes), columns, origin, notes)
    seconds = _timeline.unwound(seconds, columns["irradiance"], notes)
    kept = _timeline.after_clock_was_set(seconds, notes)
    seconds, columns = seconds[kept], {name: values[kept] for name, values in columns.items()}
    if np.any(np.diff(seconds) < 0):
        notes.append("The rows were not in order of time, so they were sorted.")
    times, rows = np.unique(np.round(seconds - seconds.min(), 6), return_index=True)
    if times.size < seconds.size:
        notes.append(f"Left out {seconds.size - times.size} row(s) that repeat an earlier time.")
    if times.size < 2:
        raise InputError(f"{origin}: has only one time; weather needs at least two samples.")
    steps = np.diff(times)
    if (gaps := steps[steps > 5 * np.median(steps)]).size:
        notes.append(
            f"{gaps.size} gap(s) in time, the longest {_duration(gaps.max())}, "
            "are bridged by a straight line."
        )
    series = {name: _mended(name, times, values[rows], notes) for name, values in columns.items()}
    irradiance = series.pop("irradiance")
    if irradiance is None:
        raise InputError(
            f"{origin}: has no irradiance between 0 and 2,500 W/m²; "
            "check the column (--column irradiance=HEADING) and its unit (--unit)."
        )
    notes += [
        f"{name} has no usable values, so it is not used."
        for name, v in series.items()
        if v is None
    ]
    if negative := np.count_nonzero(irradiance < 0):
        notes.append(
            f"irradiance: set {negative} negative value(s), a sensor's night offset, to 0."
        )
    return Weather(times, np.maximum(irradiance, 0.0), notes=notes, origin=origin, **series)


def read_weather(path: PathLike, options: ReadOptions | None = None) -> Weather:
    """Read a weather file, whose format is told from its content.

    Irradiance in the panel's plane is preferred. Global horizontal irradiance is used as it is.
    """
    document = open_document(path, options)
    start = document.text[:1000].lstrip("\n")
    if start.startswith("LOCATION,") and "\nDATA PERIODS," in document.text[:50_000]:
        seconds, columns = _through_pvlib(document, "EPW")
    elif _SURFRAD.match(start):
        seconds, columns = _through_pvlib(document, "SURFRAD")
    else:
        seconds, columns = _from_table(document)
    return _assemble(seconds, columns, document)
