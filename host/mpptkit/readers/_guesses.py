"""Ways into a file that has no usual header. Each guess leaves a note."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, zip_longest

from mpptkit.readers import _headings, _scan
from mpptkit.readers._grid import Document
from mpptkit.readers._labels import KEY_FIGURES, key_figures
from mpptkit.readers._numbers import conversion, split_number
from mpptkit.readers._table import Table
from mpptkit.readers._text import MAX_TEXT_BYTES, quoted

_MOST_ROWS_ACROSS = 200
_WORDS = {
    "voltage": re.compile(r"\bvolt(?:age|s)?\b|^[vu]\b|\b[vu]$"),
    "current": re.compile(r"\bcurrent\b|\bamps\b|^i\b|\bi$"),
}
_LIST = re.compile(r"^(\w+) ?= ?\[([-\d., e]+)\];?$", re.MULTILINE)
_PAIR = re.compile(r"^ *[(\[]([-\d.]+, [-\d.]+)[)\]],?$", re.MULTILINE)
_READING = re.compile(
    r"(?:([A-Za-z][A-Za-z_ ]{0,30}?) ?[:=] *(-?\d+\.?\d*(?: ?[°\w/²]+\b(?! ?[:=]))?))"
    r"|^\W?((?:[\d-]{10}.)?\d\d:\d\d:[\d.]+)",
    re.MULTILINE,
)


def as_table(document: Document) -> Document:
    """What a program prints, as a table: `V = [0, 1]`, `(0, 5.1),` or `V: 1.2 V  I: 80 mA`."""
    if not 0 < len(document.text) < MAX_TEXT_BYTES:
        return document
    head, names = document.text[:5000], []
    if len(re.findall(r"[A-Za-z] ?[:=] *-?\d", head)) > max(9, head.count("\n") / 2):
        readings = [(m[1] or "time", m[2] or m[3]) for m in _READING.finditer(document.text)]
        names = [name for name, count in Counter(n for n, _ in readings).items() if count > 4]
        labelled = sum(name in names and name != "time" for name, _ in readings)
        names *= labelled > document.text.count("\n") / 2  # or they only head a table
    if not 1 < len(names) < 30 or key_figures(names) & {"v_oc", "i_sc"}:
        return replace(document, text=_LIST.sub(r"\1,\2", _PAIR.sub(r"\1", document.text)))
    records: list[dict[str, str]] = [{}]
    for name, value in (reading for reading in readings if reading[0] in names):
        records += [{}] * (name in records[-1] or name == names[0])
        records[-1][name] = value
    facts = [[f"{name}: {value}"] for name, value in readings[:50] if name not in names]
    rows = [*facts, names, *([each.get(name, "") for name in names] for each in records)]
    return replace(document, text="", workbook=[("", list(enumerate(rows, 1)))])


def _with_columns(document: Document, columns: dict[str, str]) -> Document:
    return replace(document, options=replace(document.options, columns=columns))


def _may_be(heading: str, quantity: str) -> bool:
    if any(_headings.match(heading, name) for name in KEY_FIGURES):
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
    named = "".join(_scan.headings(document)).lower().replace(" ", "") not in ("", "xy")
    if _scan.row_widths(document) != {2} or named:
        return None
    pair = _with_columns(document, {"voltage": "1", "current": "2"})
    if table := _scan.find_bare_table(pair, layouts):
        table.note(
            "No header, so took voltage then current; --column voltage=2 --column current=1 if not."
        )
    return table


def turned(document: Document) -> Document:
    """Short sheets with rows and columns exchanged. A label that comes again begins a table."""
    blocks: list[dict[str, list[str]]] = []
    for _, sheet in document.sheets():
        filled = (cells for _, cells in sheet if any(map(str.strip, cells)))
        rows = list(islice(filled, _MOST_ROWS_ACROSS + 1))
        blocks.append({})
        for cells in rows if len(rows) <= _MOST_ROWS_ACROSS else ():
            label = next(filter(None, map(str.strip, cells)))
            blocks += [{}] * (label in blocks[-1])
            blocks[-1][label] = cells
    sheets = []
    for number, block in enumerate(blocks, 1):
        across = zip_longest(*block.values(), fillvalue="")
        columns = [(place, list(cells)) for place, cells in enumerate(across, 1)]
        # Units may stand right of the figures; the scanner wants them under the header.
        columns.sort(key=lambda column: sum(bool(split_number(cell)) for cell in column[1]) > 1)
        sheets.append((str(number), columns))
    return Document(document.origin, document.options, workbook=sheets)
