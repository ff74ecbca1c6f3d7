"""A table's dates and times as seconds."""

import re
import warnings

import numpy as np
import pandas as pd

from mpptkit.errors import InputError
from mpptkit.readers._numbers import conversion, tidy
from mpptkit.readers._table import Floats, Table
from mpptkit.readers._text import quoted

_DAY = 86_400.0
_CLOCK = r"(\d{1,3}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AaPp])?\.?[Mm]?\.?"
_COMPACT = r"(?:19|20)\d\d(?:0\d|1[0-2])[0-3]\d:?[0-2]\d(?::?[0-5]\d){0,2}$"  # 2023061514
_NO_YEAR = r"(?:\d\d?/\d\d?|\d\d?\.\d\d?\.|[A-Z][a-z]+ \d\d?|\d\d? [A-Z][a-z]+),?(?: +\d\d?:|$)"
_LOCAL_DATE = r"^(\d\d?)([/.-])(\d\d?)[/.-](\d{4}|\d\d)\b,?\s*(.*)$"


def _since_epoch(stamps: pd.Series) -> Floats:
    moments = stamps.dt.tz_localize(None).to_numpy().astype("datetime64[us]")
    return np.where(np.isnat(moments), np.nan, moments.astype("int64") / 1e6)


def _clock(texts: pd.Series) -> Floats:
    """Seconds into the day. 24:00 is the end of it."""
    parts = texts.str.extract(f"^{_CLOCK}$")
    hours, minutes = parts[0].astype(float), parts[1].astype(float)
    half = parts[3].fillna("").astype(str).str.lower()
    hours = hours.where(half == "", hours % 12 + 12 * (half == "p"))
    seconds = parts[2].fillna("0").astype(str).str.replace(",", ".").astype(float)
    return np.array(hours * 3600 + minutes * 60 + seconds, dtype=float)


def _calendar(year: Floats, month: Floats, day: Floats) -> Floats:
    """Seconds since 1970 at the start of each day; NaN for a day that does not exist."""
    sound = (year > 0) & (year < 10_000) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(sound, (year - 1970) * 12 + month - 1, 0).astype("int64")
    first, following = (
        (months + ahead).astype("datetime64[M]").astype("datetime64[D]").astype("int64")
        for ahead in (0, 1)
    )
    return np.where(sound & (day <= following - first), (first + day - 1) * _DAY, np.nan)


def _local_dates(texts: pd.Series, table: Table, heading: str) -> Floats:
    """01/02/2024, with the order taken from the option, the heading or the dates themselves."""
    parts = texts.str.extract(_LOCAL_DATE)
    first, second, year = (np.array(parts[i], dtype=float) for i in (0, 2, 3))
    year = np.where(year < 100, year + 2000, year)
    rest = parts[4].fillna("").astype(str).str.replace(r"\s*(?:Z|UTC|GMT)$", "", regex=True)
    clock = np.where(rest == "", 0.0, _clock(rest))
    readings = {
        "dmy": _calendar(year, second, first) + clock,
        "mdy": _calendar(year, first, second) + clock,
    }
    hint = re.search(r"(dd.mm)|mm.dd", heading.lower())
    dotted = (parts[1] == ".").any()  # no country writes the month first with dots
    stated = ("dmy" if hint[1] else "mdy") if hint else "dmy" if dotted else None
    if order := table.options.date_order or stated:
        return readings[order]
    valid = {order: np.isfinite(seconds).sum() for order, seconds in readings.items()}
    if valid["dmy"] != valid["mdy"] or not valid["dmy"]:
        return readings[max(valid, key=lambda order: valid[order])]
    steps = {order: np.diff(np.unique(s[np.isfinite(s)])) for order, s in readings.items()}
    if np.array_equal(steps["dmy"], steps["mdy"]):
        return readings["dmy"]  # only the intervals matter
    unbroken = [order for order in steps if steps[order].max(initial=0) <= _DAY]
    if len(unbroken) == 1:
        table.note(f"Read the dates as {unbroken[0]}, in which the days follow one another.")
        return readings[unbroken[0]]
    raise InputError(
        f"{table.origin}, line {table.lines[0]}: {quoted(texts.iloc[0])} may have the day or the "
        "month first; give --date-order dmy or --date-order mdy."
    )


def _texts(table: Table, quantity: str) -> pd.Series:
    return pd.Series([tidy(cell)[:60] for cell in table.columns[quantity].cells], dtype=object)


def _probe(table: Table, quantity: str, pattern: str) -> bool:
    """Whether most of a column's filled cells begin with `pattern`."""
    cells = table.columns[quantity].cells
    sample = [text for cell in cells[:: len(cells) // 200 + 1] if (text := tidy(cell))]
    return 2 * sum(bool(re.match(pattern, text[:60])) for text in sample) >= len(sample)


def _dates(table: Table, quantity: str) -> Floats:
    """Seconds since 1970 of a column of dates, with or without times."""
    texts = _texts(table, quantity)
    if yearless := _probe(table, quantity, _NO_YEAR):
        leap = texts.str.contains(r"\b(?:0?2/29|29[/.]0?2|Feb\w* 29|29 Feb)").any()
        year = 2004 if leap else 2001
        texts = texts.str.replace(r"^(\d\d?([/.])\d\d?)\.?", rf"\1\g<2>{year}", regex=True)
        texts = texts.where(texts.str.match(_LOCAL_DATE), f"{year} " + texts)
    if _probe(table, quantity, r"\d\d?[/.]" if yearless else _LOCAL_DATE):
        return _local_dates(texts, table, table.columns[quantity].heading)
    if _probe(table, quantity, _COMPACT):
        digits = texts.str.replace(":", "").str.ljust(14, "0")
        return _since_epoch(
            pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce", utc=True)
        )
    texts = texts.str.replace(
        r"(?<=\d)Z?/\d{4}-.*", "", regex=True
    )  # a period counts from its start
    seconds = _since_epoch(pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True))
    # Month names, AM and PM and the like need the slow parser, so it gets only what is left.
    left = np.flatnonzero(np.isnan(seconds))
    rest = texts.iloc[left]
    rest = rest[rest.str.contains(r"\d{4}|\d-[A-Za-z]{3}-\d") & (rest.str.len() < 50)]
    midnight = rest.str.contains(r"[T ]24:00")
    rest = rest.str.replace(r"([T ])24:00", r"\g<1>00:00", regex=True)
    with warnings.catch_warnings(action="ignore"):
        if pd.to_datetime(rest.iloc[:20], format="mixed", errors="coerce", utc=True).notna().any():
            stamps = pd.to_datetime(rest, format="mixed", errors="coerce", utc=True)
            seconds[rest.index] = _since_epoch(stamps) + _DAY * midnight.to_numpy(dtype=float)
    return seconds


def _is_numeric(table: Table, quantity: str) -> bool:
    number = r"[+-]?[\d ,]*[.,]?\d*(?:[eE][+-]?\d+)? ?[a-z]{0,3}$"
    return _probe(table, quantity, f"(?!{_COMPACT}){number}")


def _elapsed(table: Table, quantity: str) -> Floats:
    """Plain numbers: seconds, unless a unit or their size says otherwise."""
    if conversion(table.unit(quantity), "time") or table.options.units.get("time"):
        return table.values(quantity)
    values = table.numbers(quantity)
    known = values[np.isfinite(values)]
    if known.size and known.min() > 1e11:
        table.note("Took the times as milliseconds since 1970.")
        return values / 1000
    dated = "dat" in table.columns[quantity].heading.lower()
    small_steps = known.size > 1 and np.median(np.abs(np.diff(known))) < 0.05
    if known.size and 20_000 < known.min() < 80_000 and (dated or small_steps):
        table.note("Took the times as a spreadsheet's day numbers; --unit time=s if not.")
        return np.round(values * _DAY, 2)
    return values


def _years(table: Table) -> Floats:
    """For dates with no year: only the one that has a 29 February is a leap year."""
    month, day, yearly = (
        table.numbers(name) if name in table else np.zeros(len(table))
        for name in ("month", "day", "day_of_year")
    )
    passed = np.cumsum(np.r_[False, (np.diff(month) == -11) | (np.diff(yearly) < -360)])
    leap = ((month == 2) & (day == 29)) | (yearly == 366)
    return passed + (2004.0 - passed[leap][0] if leap.any() else 2001.0)


def _day_starts(table: Table) -> Floats | None:
    if "date" in table:
        serial = _is_numeric(table, "date") and not _probe(table, "date", r"\d{8}$")
        return _elapsed(table, "date") if serial else _dates(table, "date")
    if "month" in table and _probe(table, "month", "[A-Za-z]{3}"):
        months = pd.to_datetime(_texts(table, "month").str[:3], format="%b", errors="coerce")
        table.columns["month"].cells = [str(month) for month in months.dt.month]
    ones = np.ones(len(table))
    year = table.numbers("year") if "year" in table else _years(table)
    if "day_of_year" in table:
        return _calendar(year, ones, ones) + (table.numbers("day_of_year") - 1) * _DAY
    if "day" in table and _is_numeric(table, "day"):
        if "month" in table:
            return _calendar(year, table.numbers("month"), table.numbers("day"))
        return table.numbers("day") * _DAY
    return None


def _hhmm(numbers: Floats) -> Floats:
    """1230 is 12:30."""
    return numbers // 100 * 3600 + numbers % 100 * 60


def seconds_of(table: Table) -> Floats:
    """The time of each row from some fixed origin. NaN where it cannot be read."""
    stamp = "time" if "time" in table else "hour" if "hour" in table else None
    if stamp and _probe(table, stamp, f"{_CLOCK}$"):
        clock, days = _clock(_texts(table, stamp)), _day_starts(table)
        if days is None:  # a clock that falls by half a day or more has passed midnight
            filled = pd.Series(clock).ffill().to_numpy()
            days = _DAY * np.cumsum(np.diff(filled, prepend=filled[0]) < -_DAY / 2)
        return days + clock
    if stamp == "time" and not _is_numeric(table, "time"):
        if _probe(table, "time", _CLOCK) and "date" in table:  # 12:00:00+02:00
            date, time = table.columns["date"], table.columns["time"]
            time.cells = [
                f"{d.strip()} {t.strip()}" for d, t in zip(date.cells, time.cells, strict=True)
            ]
        return _dates(table, "time")
    days = _day_starts(table)
    if stamp == "time":
        heading = table.columns["time"].heading.lower()
        if days is not None and re.search(r"^\s*[ecmpha]st\b|hhmm", heading):
            return days + _hhmm(table.numbers("time"))
        if days is None or np.unique(days[np.isfinite(days)]).size < len(table) / 2:
            return _elapsed(table, "time")
        return days
    total = np.zeros(len(table)) if days is None else days
    if days is not None and "hour" in table and np.nanmax(table.numbers("hour"), initial=0) >= 100:
        return days + _hhmm(table.numbers("hour"))
    for quantity, seconds in (("hour", 3600), ("minute", 60)):
        if quantity in table:
            total = total + table.numbers(quantity) * seconds
    return total
