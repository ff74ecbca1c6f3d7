"""Tables of Isc, Voc, Imp and Vmp at known irradiance and temperature."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mpptkit.errors import InputError
from mpptkit.readers._described import Described
from mpptkit.readers._grid import Document
from mpptkit.readers._scan import Layout, choose, find_tables, refusal
from mpptkit.readers._table import Floats, Table, some_lines
from mpptkit.readers.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

KEY_POINT_COLUMNS = ("irradiance", "temperature", "i_sc", "v_oc", "i_mp", "v_mp")
LAYOUT = Layout(
    "key points",
    ("i_sc", "v_oc", "v_mp", "i_mp|p_mp", "irradiance", "temperature"),
    ("name", "cells"),
)
_LARGEST_BLOCK = 12  # a longer run of empty cells is a sensor that stopped


@dataclass(eq=False)
class KeyPoints(Described):
    """Measured key points: `table` has the columns KEY_POINT_COLUMNS, all finite."""

    table: pd.DataFrame
    area_m2: float | None = None

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, origin: str = "key points", options: ReadOptions | None = None
    ) -> KeyPoints:
        """Read a DataFrame as a file's table is read. Dark and incomplete rows are left out."""
        return key_points_from_frame(frame, origin, options or ReadOptions())


def irradiance_of(table: Table) -> Floats:
    """The irradiance at which a panel was measured: never all below 2 W/m²."""
    values = table.values("irradiance")
    if not table.unit("irradiance") and 0.05 < np.nanmax(values, initial=0) < 2:
        table.note(
            "Took irradiance as kW/m², since none is above 2; --unit irradiance=W/m2 if not."
        )
        return values * 1000
    return values


def checked(frame: pd.DataFrame, origin: str, word: str = "line") -> KeyPoints:
    """Keep the rows that a lit panel can give. The index numbers them for the notes."""
    for name in ("i_sc", "i_mp"):
        if frame[name].median() < 0:
            frame = frame.assign(**{name: -frame[name]})
    faults = {
        "a figure is missing or is not a number": frame.isna().any(axis=1),
        "dark, or marked as a gap": (frame.drop(columns="temperature") <= 0).any(axis=1),
        "irradiance is above 2,500 W/m²": frame.irradiance > 2500,
        "temperature is outside -90 to 150 °C": ~frame.temperature.between(-90, 150),
        "Vmp is not below Voc": frame.v_mp >= frame.v_oc,
        "Imp is not below Isc": frame.i_mp >= frame.i_sc,
    }
    notes, kept = [], np.ones(len(frame), dtype=bool)
    for reason, rows in faults.items():
        if (dropped := rows.to_numpy() & kept).any():
            notes.append(f"Left out {some_lines(frame.index[dropped], word)}: {reason}.")
            kept &= ~dropped
    if not kept.any():
        empty = [name for name in frame if frame[name].isna().all()]
        cause = f"The column {empty[0]} has no numbers." if empty else " ".join(notes)
        raise InputError(f"{origin}: no row is usable. {cause}")
    table = frame.loc[kept, list(KEY_POINT_COLUMNS)].reset_index(drop=True)
    return KeyPoints(table, origin=origin, notes=notes)


def _by_module(table: Table) -> list[Table]:
    """A table that names several modules is one table for each."""
    names = [cell.strip() for cell in table.columns["name"].cells] if "name" in table else []
    distinct = [name for name in dict.fromkeys(names) if name]
    # A name on every row is a label for the measurement, not for the module.
    if not 1 < len(distinct) <= min(len(names) / 2, 100):
        return [table]
    return [table.only([r for r, name in enumerate(names) if name == each]) for each in distinct]


def _one_matrix(first: Table, other: Table) -> bool:
    """Blocks of one matrix share no condition, and their name if they have one."""

    def conditions(table: Table) -> set[tuple[float, float]]:
        pairs = table.values("irradiance").round(-1), (table.values("temperature") / 5).round()
        return set(zip(*pairs, strict=True))

    return first.name() == other.name() and not conditions(first) & conditions(other)


def _fill_merged_cells(table: Table, quantity: str) -> None:
    """A matrix often states a condition once for each block of rows."""
    cells = table.columns[quantity].cells
    starts = [row for row, cell in enumerate(cells) if cell.strip()]
    sizes = np.diff([*starts, len(cells)])
    if starts[:1] == [0] and len(starts) <= len(cells) / 2 and sizes.max() <= _LARGEST_BLOCK:
        cells[:] = [cells[row] for row in np.repeat(starts, sizes)]
        table.note(f"Took each empty {quantity} from the row above, as for merged cells.")


def key_points_from_tables(tables: list[Table], origin: str, word: str = "line") -> KeyPoints:
    import pandas as pd  # not at the top, as a datasheet is read and fitted without it

    for each in tables:
        _fill_merged_cells(each, "irradiance")
        _fill_merged_cells(each, "temperature")
    parts = [part for table in tables for part in _by_module(table)]
    table = choose(parts, tables[0].options, _one_matrix)
    table.refuse_rivals(KEY_POINT_COLUMNS)
    columns = {name: table.values(name) for name in KEY_POINT_COLUMNS[1:] if name in table}
    frame = pd.DataFrame({"irradiance": irradiance_of(table), **columns}, index=table.lines)
    if "i_mp" not in table:
        frame["i_mp"] = table.values("p_mp") / frame.v_mp
    points = checked(frame, origin, word)
    points.notes[:0] = table.notes
    points.name, points.cells = table.name(), table.cells_in_series()
    points.area_m2 = table.fact("area")
    return points


def key_points_from_frame(frame: pd.DataFrame, origin: str, options: ReadOptions) -> KeyPoints:
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    rows = [(-1, [str(name) for name in frame.columns])]
    rows += enumerate([str(cell) for cell in row] for row in frame.itertuples(index=False))
    document = Document(
        origin, replace(options, decimal=options.decimal or "."), workbook=[("", rows)]
    )
    tables, _ = find_tables(document, [LAYOUT])
    if not tables:
        message = str(refusal(document, [LAYOUT], f"columns {', '.join(KEY_POINT_COLUMNS)}"))
        raise InputError(message.replace(", line -1", "").partition(";")[0].rstrip(".") + ".")
    return key_points_from_tables(tables, origin, "row")
