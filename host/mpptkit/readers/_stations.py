"""Weather formats with no headings, which pvlib reads."""

import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from mpptkit.errors import InputError
from mpptkit.readers._grid import Document
from mpptkit.readers._table import Floats
from mpptkit.readers._text import quoted

# How each begins, under the name of its reader in pvlib.iotools.
_STARTS = {
    "EPW": r"LOCATION,(?s:.*)\nDATA PERIODS,",
    "SURFRAD": r".*\n *-?[\d.]+ +-?[\d.]+ +-?\d+ +m\b",
    "SOLRAD": r".*\n *-?[\d.]+ +-?[\d.]+ +-?\d+ +-?\d+ +version",
    "CRN": r"\d{5} (?:\d{8} \d{4} ){2}",
    "SRML": r"\d{5}\t\d{4}(?:\t\d{4}\t\d+)+\s*\n",
    "TMY2": r" \d{5} .* [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+ *\n",
    "BSRN": r"\*[UC]0001\n",
}
_COLUMNS = {
    "irradiance": r"ghi(_\d)?|GHI",
    "temp_air": r"temp_air(_\d)?|DryBulb",
    "wind_speed": r"wind_speed(_\d)?|Wspd",
}


def read_station(document: Document) -> tuple[Floats, dict[str, Floats]] | None:
    """Seconds and columns, or None if the file has none of these formats."""
    head = document.text[:50_000].lstrip("\n")
    kind = next((name for name, start in _STARTS.items() if re.match(start, head)), None)
    if kind is None:
        return None
    from pvlib import iotools

    text = document.text.lstrip("\n")
    try:
        with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
            # The readers take only a path, and SOLRAD's tells Madison's wider rows by its name.
            copy = Path(folder, "msn.dat" if "Madison" in head[:50] else "day.dat")
            tight = text if kind == "BSRN" else re.sub(r"\n\s*\n", "\n", text)
            copy.write_bytes(tight.encode("ascii", "replace"))
            read = getattr(iotools, f"read_{kind.lower()}")(str(copy))
        frame = read[0] if isinstance(read, tuple) else read
        columns = {}
        for own, names in _COLUMNS.items():
            for name in [name for name in frame if re.fullmatch(names, name)][:1]:
                tenths = kind == "TMY2" and own != "irradiance"
                values = np.array(pd.to_numeric(frame[name], errors="coerce"), dtype=float)
                columns[own] = values / 10 if tenths else values
        seconds = np.array((frame.index - frame.index[0]).total_seconds())
        if kind == "EPW":  # pvlib's index leaves out the minutes of several records an hour
            within = frame.groupby(level=0, sort=False)["ghi"]
            seconds += (within.cumcount() / within.transform("size") * 3600).to_numpy()
        return seconds, {"irradiance": columns["irradiance"], **columns}
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        raise InputError(
            f"{document.origin}: begins as a {kind} file, but is damaged ({quoted(error)})."
        ) from error
