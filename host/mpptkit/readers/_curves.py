"""I-V curves: in columns, or in Sandia's three lines a curve."""

import re
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from mpptkit.errors import InputError
from mpptkit.readers._grid import Document
from mpptkit.readers._key_points import checked, irradiance_of
from mpptkit.readers._numbers import conversion, parse_number, split_number
from mpptkit.readers._scan import Layout
from mpptkit.readers._table import Floats, Table, some_lines
from mpptkit.readers._text import plain_name, quoted
from mpptkit.readers.sources import UNSTEADY, Curve, Curves

LAYOUT = Layout(
    "curve",
    ("voltage", "current|current_density"),
    ("curve", "irradiance", "temperature", "time", "cells"),
)
_FEWEST_POINTS = 3


def make_curve(voltage: Floats, current: Floats, origin: str) -> Curve:
    """Sort the points, and turn them so that current falls as voltage rises."""
    kept = np.isfinite(voltage) & np.isfinite(current)
    voltage, current, notes = voltage[kept], current[kept], []
    if voltage.size < _FEWEST_POINTS:
        raise InputError(f"{origin}: has {voltage.size} usable point(s), too few for a curve.")
    if voltage.max() < -0.05 * voltage.min():
        voltage = -voltage
        notes.append("The voltages are negative, so their sign was changed.")
    order = np.lexsort((-current, voltage))
    # The ends of the curve say which way it runs; a median ignores a stray reading there.
    ends = max(1, min(5, voltage.size // 5))
    if np.median(current[order[-ends:]]) > np.median(current[order[:ends]]):
        current = -current
        order = np.lexsort((-current, voltage))
        notes.append("The file counts generated current as negative, so its sign was changed.")
    return Curve(voltage[order] + 0.0, current[order] + 0.0, origin=origin, notes=notes)


def _current(table: Table) -> Floats:
    """Amperes. Cell testers give a density in mA/cm², and often a current with no unit."""
    if "current_density" not in table or ("current" in table and table.unit("current")):
        return table.values("current")
    area_m2 = table.fact("area")
    stated = table.unit("current_density")
    scale = (conversion(stated, "density") or (1e-3, 0))[0]
    from_density = table.numbers("current_density") * scale * (area_m2 or 1e-4) * 1e4
    if "current" not in table:
        area = f"{area_m2 * 1e4:g} cm²" if area_m2 else "1 cm², as the file gives no area"
        table.note(f"Took the current from its density in {stated or 'mA/cm²'}, over {area}.")
        return from_density
    written = table.numbers("current")
    if area_m2 and np.allclose(written / 1000, from_density, rtol=0.02, atol=1e-9, equal_nan=True):
        table.note("Took the current as mA, which agrees with the density and the cell's area.")
        return written / 1000
    table.note("The current has no unit, so it is taken as A; --unit current=mA if it is not.")
    return table.values("current")


def _sweeps(table: Table, conditions: list[Floats]) -> list[tuple[str, np.ndarray]]:
    """The label and rows of each curve in a long table."""
    if "curve" in table:
        cells = pd.Series([cell.strip() for cell in table.columns["curve"].cells])
        labels = cells.mask(cells == "").ffill().fillna("")  # often written on the first row only
        return [
            (plain_name(k), rows) for k, rows in labels.groupby(labels, sort=False).indices.items()
        ]
    times = [[cell.strip() for cell in table.columns["time"].cells]] if "time" in table else []
    for keys in (times, conditions):
        if keys:
            frame = pd.DataFrame(dict(enumerate(keys))).ffill()
            groups = frame.groupby(list(frame.columns), sort=False).indices
            rows = sorted(groups.values(), key=lambda each: each[0])
            if len(rows) > 1 and _are_sweeps(rows, table.numbers("voltage")):
                return [(str(number), each) for number, each in enumerate(rows, 1)]
    return [("", np.arange(len(table)))]


def _are_sweeps(groups: list[np.ndarray], voltage: Floats) -> bool:
    """Readings that drift during one sweep also form groups, but each spans few volts."""
    known = np.nan_to_num(voltage)
    wide = [rows.size >= 5 and np.ptp(known[rows]) > 0.5 * np.ptp(known) for rows in groups]
    return bool(np.mean(wide) > 0.7)


def is_a_sweep(table: Table) -> bool:
    """Whether a short table's current changes twofold, as it does not between like modules."""
    column = table.columns.get("current") or table.columns["current_density"]
    amps = np.abs(_floats([cell.rstrip(" mA") for cell in column.cells]))
    sound = len(table) > 3 and not table.fault and not table.columns["voltage"].rivals
    return sound and np.fmax.reduce(amps) > 2 * np.fmin.reduce(amps)


def _typical(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else None


def curves_from_table(table: Table) -> list[Curve]:
    table.refuse_rivals(("voltage", "current"))
    voltage, current = table.values("voltage"), _current(table)
    broken = ~(np.isfinite(voltage) & np.isfinite(current))
    # Instruments write 9.9e37 for an overflow, and loggers -9999 for a gap.
    for values in (voltage, current):
        broken |= (np.abs(values) > 1e9) | np.isin(values, (-999, -9999, -9999.9, -7999))
    voltage[broken] = np.nan
    if broken.any():
        lines = some_lines(np.array(table.lines)[broken])
        table.note(f"Left out {lines}: a figure is missing or is not a number.")
    conditions = {}
    if "irradiance" in table:
        conditions["irradiance"] = irradiance_of(table)
    # A lone lower-case t is the time of each reading.
    if "temperature" in table and (conditions or table.columns["temperature"].heading != "t"):
        conditions["temperature"] = table.values("temperature")
    stated = {name: table.fact(name) for name in ("irradiance", "temperature")}
    if any(re.search("(?i)stc|corrected", heading) for heading in table.header):
        heading = table.columns["voltage"].heading
        table.note(f"Read the curve under {quoted(heading)}; --column picks another.")
        if "stc" in heading.lower():
            stated, conditions = {"irradiance": 1000.0, "temperature": 25.0}, {}
    name, cells = table.name(), table.cells_in_series()
    sweeps, curves = _sweeps(table, list(conditions.values())), []
    for label, rows in sweeps:
        origin = f"{table.origin}, curve {label}" if len(sweeps) > 1 else table.origin
        if len(sweeps) > 1 and np.count_nonzero(~broken[rows]) < _FEWEST_POINTS:
            table.note(f"Left out curve {label}: it has too few points.")
            continue
        curve = make_curve(voltage[rows], current[rows], origin)
        curve.name, curve.cells, curve.unsteady = name, cells, UNSTEADY in label
        for quantity, fact in stated.items():
            logged = _typical(conditions[quantity][rows]) if quantity in conditions else None
            setattr(curve, quantity, fact if logged is None else logged)
        curves.append(curve)
    if not curves:
        raise InputError(f"{table.origin}: no curve has {_FEWEST_POINTS} usable points.")
    curves[0].notes[:0] = table.notes
    return curves


def gather(curves: list[Curve], origin: str) -> Curve | Curves:
    """One curve stays itself. Several become a set, with each note said once."""
    if len(curves) == 1:
        return curves[0]
    where: dict[str, list[str]] = {}
    for curve in curves:
        for note in curve.notes:
            where.setdefault(note, []).append(curve.origin)
    notes = [
        f"{places[0]}: {note}"
        if len(places) == 1 and not places[0].startswith(f"{origin},")
        else note
        for note, places in where.items()
    ]
    counts = {curve.cells for curve in curves if curve.cells}
    if len(counts) > 1:
        raise InputError(f"{origin}: mixes panels of {min(counts)} and {max(counts)} cells.")
    name = next((curve.name for curve in curves if curve.name), "")
    return Curves(curves, origin=origin, name=name, cells=min(counts, default=None), notes=notes)


def _floats(cells: list[str]) -> Floats:
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        parsed = (parse_number(cell, "," if "," in cell else ".") for cell in cells)
        return np.array([each[0] if each and not each[1] else np.nan for each in parsed])


def _is_sandia_head(module: list[str], counts: list[str]) -> bool:
    if len(module) < 4 or len(counts) != 2 or not all(map(split_number, module[:3])):
        return False
    named = any(map(str.isalpha, module[3]))  # or it is a row of some other table, cut short
    return all(re.fullmatch(r"\d{1,6}", cell) for cell in (module[0], *counts)) and named


def sandia_curves(document: Document) -> Curves | None:
    """Sandia's layout, or None if the file has another.

    Line 1: cells, α, β, name. Line 2: curves, points. Then for each curve: Isc, Imp, Vmp, Voc,
    irradiance, temperature, effective irradiance; the voltages; the currents.
    """
    sheet = next(document.sheets(), ("", iter(())))[1]
    rows = ((line, cells) for line, cells in sheet if any(cell.strip() for cell in cells))
    top = ([cell.strip() for cell in cells if cell.strip()] for _, cells in islice(rows, 20))
    head = next((pair for pair in pairwise(top) if _is_sandia_head(*pair)), None)
    if head is None:
        return None
    curves, points, lines = [], [], []
    for (line, stated), (_, volts), (_, amps) in zip(rows, rows, rows, strict=False):
        figures, voltage, current = _floats(stated[:7]), _floats(volts), _floats(amps)
        if figures.size != 7 or any(map(str.strip, stated[7:])) or voltage.size != current.size:
            raise InputError(
                f"{document.origin}, line {line}: expected seven key figures, "
                "then a line of voltages and a line of as many currents."
            )
        i_sc, i_mp, v_mp, v_oc, _, temperature, effective = figures
        curve = make_curve(voltage, current, f"{document.origin}, line {line + 1}")
        curve.irradiance, curve.temperature = _typical(figures[6:]), _typical(figures[5:6])
        curves.append(curve)
        points.append((effective, temperature, i_sc, v_oc, i_mp, v_mp))
        lines.append(line)
    if not curves:
        raise InputError(f"{document.origin}: announces {head[1][0]} curves but holds none.")
    names = ["irradiance", "temperature", "i_sc", "v_oc", "i_mp", "v_mp"]
    key_points = checked(pd.DataFrame(points, columns=names, index=lines), document.origin)
    found = Curves(curves, key_points, origin=document.origin, notes=list(key_points.notes))
    for each in (found, key_points, *curves):
        each.name, each.cells = plain_name(head[0][3]), int(head[0][0]) or None
    if len(curves) != int(head[1][0]):
        found.notes.append(f"The file announces {head[1][0]} curves but holds {len(curves)}.")
    return found
