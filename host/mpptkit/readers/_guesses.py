"""Last resorts for a file in which no usual header was found. Each guess leaves a note."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, zip_longest

from mpptkit.readers import _headings, _scan
from mpptkit.readers._grid import Document
from mpptkit.readers._numbers import conversion, split_number
from mpptkit.readers._table import Table
from mpptkit.readers._text import quoted

_MOST_ROWS_ACROSS = 60
_KEY_FIGURES = ("i_sc", "v_oc", "i_mp", "v_mp")
_WORDS = {
    "voltage": re.compile(r"\bvolt(?:age|s)?\b|^[vu]\b|\b[vu]$"),
    "current": re.compile(r"\bcurrent\b|\bamps\b|^i\b|\bi$"),
}


def _with_columns(document: Document, columns: dict[str, str]) -> Document:
    return replace(document, options=replace(document.options, columns=columns))


def _may_be(heading: str, quantity: str) -> bool:
    if any(_headings.match(heading, name) for name in _KEY_FIGURES):
        return False
    if unit := _headings.unit_of_any(heading, quantity):
        return conversion(unit, quantity) is not None
    return bool(_WORDS[quantity].search(heading.lower().replace("_", " ").strip()))


def by_loose_headings(document: Document, layout: _scan.Layout) -> list[Table]:
    """A curve under names such as 'CH1 Voltage' or 'Keithley (A)', if only one of each fits."""
    above, columns = _scan.headings(document), dict(document.options.columns)
    for quantity in _WORDS.keys() - columns.keys():
        fits = [heading.strip() for heading in above if _may_be(heading, quantity)]
        if len(fits) != 1:
            return []
        columns[quantity] = fits[0]
    tables, _ = _scan.find_tables(_with_columns(document, columns), [layout])
    for table in tables:
        voltage, current = (quoted(table.columns[name].heading) for name in _WORDS)
        table.note(f"Took {voltage} as the voltage and {current} as the current.")
    return tables


def without_header(document: Document, layouts: Sequence[_scan.Layout]) -> Table | None:
    """Columns by the positions given, or a pair taken as voltage and current."""
    if document.options.columns:
        return _scan.find_bare_table(document, layouts)
    if _scan.row_widths(document) != {2} or _scan.headings(document):
        return None
    pair = _with_columns(document, {"voltage": "1", "current": "2"})
    if table := _scan.find_bare_table(pair, layouts):
        table.note(
            "No header, so took voltage then current; --column voltage=2 --column current=1 if not."
        )
    return table


def turned(document: Document) -> Document:
    """A short first sheet with rows and columns exchanged, for quantities listed down the side."""
    sheet = next(document.sheets(), ("", iter(())))[1]
    filled = (cells for _, cells in sheet if any(map(str.strip, cells)))
    rows = list(islice(filled, _MOST_ROWS_ACROSS + 1))
    across = zip_longest(*rows, fillvalue="") if len(rows) <= _MOST_ROWS_ACROSS else ()
    columns = [(number, list(cells)) for number, cells in enumerate(across, 1)]
    # A datasheet may put its units right of the figures; the scanner wants them under the header.
    columns.sort(key=lambda column: sum(bool(split_number(cell)) for cell in column[1]) > 1)
    return Document(document.origin, document.options, workbook=[("", columns)])
