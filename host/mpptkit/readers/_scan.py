"""Find the tables in a file by their headings, among titles, notes and other tables."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, islice

from mpptkit.errors import InputError
from mpptkit.readers import _headings
from mpptkit.readers._grid import MAX_COLUMNS, Document, Row
from mpptkit.readers._numbers import looks_like_unit, split_number, tidy
from mpptkit.readers._table import Column, Table, conditions_in, facts_in, some_lines
from mpptkit.readers._text import quoted
from mpptkit.readers.options import ReadOptions

_SEARCH_ROWS = 2000  # a header further than this from the top or the last table is not looked for
_SIDE_ROWS = 40
_STARTS_AS_NUMBER = re.compile(r"\s*'?[-+−–(]?[.,]?\d")
SUMMARY = re.compile(r"\s*(?:grand )?(?:totals?|sum|summe|mean|average|avg|min|max|std)\b", re.I)
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]?$)")  # #N/A and #DIV/0! are cells


@dataclass(frozen=True)
class Layout:
    """A kind of table. Each entry of `needs` lists alternatives: "i_mp|p_mp"."""

    kind: str
    needs: tuple[str, ...]
    extras: tuple[str, ...] = ()
    two_rows: bool = False  # whether headings may run over two rows: 'Wind' above 'Speed'

    @property
    def quantities(self) -> list[str]:
        return list(dict.fromkeys("|".join(self.needs + self.extras).split("|")))

    def lacking(self, found: Collection[str]) -> list[str]:
        options = (need.split("|") for need in self.needs)
        return [*{names[0]: 0 for names in options if not any(name in found for name in names)}]


def assign(header: Sequence[str], layout: Layout, options: ReadOptions) -> dict[str, Column]:
    """The column for each quantity of `layout` that `header` has. No column serves twice."""
    columns: dict[str, Column] = {}
    names = [tidy(heading).lower() for heading in header]
    for quantity, wanted in options.columns.items():
        choice = tidy(str(wanted)).lower()
        by_position = int(choice) - 1 if re.fullmatch(r"\d{1,6}", choice) else -1
        index = names.index(choice) if choice in names and by_position < 0 else by_position
        if quantity in layout.quantities and 0 <= index < len(header):
            unit = _headings.unit_of_any(header[index], quantity)
            columns[quantity] = Column(index, header[index], unit)
    for quantity in layout.quantities:
        if quantity in options.columns:
            continue
        taken = {column.index for column in columns.values()}
        optional = quantity in layout.extras and quantity not in options.units
        fits = [
            (found.rank, _natural(heading), index, found.unit)
            for index, heading in enumerate(header[:500])
            if index not in taken and (found := _headings.match(heading, quantity))
            if not (optional and found.wrong_unit)
        ]
        if fits:
            (rank, _, index, unit), *others = sorted(fits)
            rivals = [header[other[2]] for other in others if other[0] == rank]
            columns[quantity] = Column(index, header[index], unit, rivals)
    return columns


def _natural(heading: str) -> str:
    """A sort key with '2 m' before '10 m', so that a tie does not hang on the columns' order."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(6), heading.lower())


def _is_number(cell: str) -> bool:
    return bool(_STARTS_AS_NUMBER.match(cell))


def _are_units(cells: list[str]) -> bool:
    return all(looks_like_unit(cell) for cell in cells if cell)


def _as_header(cells: list[str]) -> list[str]:
    first = cells[0].lstrip("#% \t")
    return [cell.strip() for cell in (first, *cells[1:])]


def _explained(heading: str, above: list[list[str]]) -> str:
    """What a line above says of a column: 'i_sc, float, A', or '7. GHI. Irradiation (Wh/m2)'."""
    spelt = "[ _]".join(map(re.escape, re.split("[ _]", heading)))
    for cells in reversed(above[-300:]):
        line = " ".join(filter(None, map(str.strip, cells)))[:400]
        if found := re.match(rf"(?i)[#\s\d.]*{spelt}[\s.:=]+([^\d\s.:=+-].*)", line):
            return found[1]
    return ""


def _spelt_out(heading: str, above: list[list[str]]) -> str:
    if not heading or any(_headings.match(heading, name) for name in ("date", "hour")):
        return heading
    return re.sub(r"(?<=\)).*", "", _explained(heading, above)) or heading


def _unit_above(column: Column, above: list[list[str]]) -> str:
    """From the line that explains the column, or from a row that begins with 'unit'."""
    line = _explained(column.heading, above)
    said = [*re.findall(r"[(\[]([^()\[\]]+)[)\]]", line), *line.split()[-1:]]
    rows = (row for row in above[-20:] if _headings.match(row[0], "unit"))
    said += [cell for row in rows for cell in row[column.index : column.index + 1]]
    return next((each for each in said if looks_like_unit(each)), "")


class _Scanner:
    """Reads one sheet from top to bottom."""

    def __init__(self, origin: str, layouts: Sequence[Layout], options: ReadOptions) -> None:
        self._origin, self._layouts, self._options = origin, layouts, options
        self.tables: list[Table] = []
        self.facts: list[tuple[str, str]] = []
        self._open: Table | None = None
        self._measured: list[int] = []
        self._after_gap = False
        self._skipped: list[int] = []
        self._unread: list[int] = []
        self._above: list[list[str]] = []  # the rows of words so far

    def run(self, rows: Iterable[Row]) -> None:
        idle = 0
        for line, cells in rows:
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"{self._origin}, line {line}: has over {MAX_COLUMNS:,} columns.")
            if self._open is not None and self._is_data(cells):
                self._add(self._open, line, cells)
                idle = 0
            elif not any(cell.strip() for cell in cells):
                self._after_gap = True
            elif (idle := idle + 1) > _SEARCH_ROWS and self._open is None:
                break
            else:
                self._other(line, cells, may_be_header=idle <= _SEARCH_ROWS)
        self.tables = [table for table in self.tables if table.lines]
        for table in self.tables[:1]:
            if inside := [line for line in self._skipped if line < table.lines[-1]]:
                table.note(f"Skipped {some_lines(inside)}: no figures in the columns read.")
        for table in self.tables[-1:]:
            if not self.tables[1:]:  # its conditions may stand below it
                table.facts[:0] = self.facts[-300:]
            if below := [line for line in self._unread if line > table.lines[-1]]:
                table.note(f"Did not read {some_lines(below)}, under another heading.")

    def _is_data(self, cells: list[str]) -> bool:
        if not cells:
            return False
        first = cells[0]
        if not first[:1].isdigit() and (_COMMENT.match(first) or SUMMARY.match(first)):
            return False
        if first.rstrip().endswith((":", "=")):
            return False
        count = len(cells)
        found = [i for i in self._measured if i < count and _STARTS_AS_NUMBER.match(cells[i])]
        if len(found) == len(self._measured):
            return True
        # Some figures are missing. A label beside one figure is a fact, not a damaged row.
        labelled = not _is_number(first) and any(
            _headings.match(first, name) for name in ("irradiance", "temperature", "cells")
        )
        labelled &= self._open is not None and "series" not in self._open
        return not labelled and any(split_number(cells[i]) for i in found)

    def _add(self, table: Table, line: int, cells: list[str]) -> None:
        count, width = len(cells), len(table.header)
        # MIDC's raw files may name fewer columns than they have. Elsewhere it is a stray comma.
        wider = count > width and "day_of_year" not in table
        if wider and _is_number(cells[width]) and _is_number(cells[self._measured[0]]):
            table.fault = table.fault or (
                f"{self._origin}, line {line}: has more figures than the {width} headings of line "
                f"{table.header_line}; if its commas are decimal, separate columns with semicolons."
            )
        table.lines.append(line)
        for column in table.columns.values():
            column.cells.append(cells[column.index] if column.index < count else "")
        self._after_gap = False
        if len(table.lines) <= _SIDE_ROWS and count > len(table.columns) + 1:
            used = {column.index for column in table.columns.values()}
            side = ["" if i in used else cell.strip() for i, cell in enumerate(cells[:60])]
            for left, label, right in zip(["", *side], side, [*side[1:], ""], strict=False):
                value = right if _is_number(right) else left
                if label and not _is_number(label) and _is_number(value):
                    table.facts.append((label, value))

    def start(self, line: int, header: list[str]) -> bool:
        """Begin a table if `header` has all that a layout needs."""
        for layout in self._layouts:
            columns = assign(header, layout, self._options)
            chosen = [name for name in self._options.columns if name in layout.quantities]
            if layout.lacking(columns) or any(name not in columns for name in chosen):
                continue
            if any(_is_number(column.heading) for column in columns.values()):
                continue
            if any(column.rivals for column in columns.values()) and _are_units(header):
                continue  # V, A, V, A under Voc, Isc, Vmp, Imp
            for name, column in columns.items():
                if _headings.dimension(name) not in ("", "time") and column.heading:
                    column.unit = column.unit or _unit_above(column, self._above)
            facts = self.facts[-300:]
            self._open = Table(
                layout.kind, self._origin, self._options, line, header, columns, facts
            )
            self.tables.append(self._open)
            needed = [name for name in "|".join(layout.needs).split("|") if name != "series"]
            self._measured = [columns[name].index for name in needed if name in columns]
            self._after_gap = False
            return True
        return False

    def _other(self, line: int, cells: list[str], may_be_header: bool) -> None:
        table = self._open
        filled = [cell for cell in cells if cell.strip()]
        figures = sum(map(_is_number, filled))
        if table is not None and not table.lines and self._take_units(table, cells):
            self._above.append(cells)
            return
        wordy = may_be_header and figures < len(filled) and len(cells) > 1
        started = wordy and self.start(line, self._clearest(_as_header(cells)))
        if table is None and figures and self._above and len(self._above[-1]) == len(cells) > 2:
            self.facts += zip(self._above[-1], cells, strict=True)  # a summary under its headings
        self._above.append(cells)
        if started:
            return
        comment = bool(_COMMENT.match(cells[0]))
        if table is None and figures > 1 and not comment:
            self._unread.append(line)
        elif table is not None and table.lines and not comment:
            if self._after_gap and not figures and len(filled) > 1 and cells[0].strip()[-1:] != ":":
                self._open = None  # the heading of some other table
            elif table is self.tables[0]:
                self._skipped.append(line)
        self._after_gap = self._after_gap or len(filled) == 1
        self.facts += conditions_in(", ".join(filled)) + facts_in(cells)
        if table is not None and not table.lines:
            table.facts += facts_in(cells)

    def _clearest(self, header: list[str]) -> list[str]:
        """The headings alone, or with the row above, or as the lines above explain them."""
        if not (self._above and self._layouts[-1].two_rows and re.search("[A-Za-z]", str(header))):
            return header
        ways, above = [header], [cell.strip() for cell in self._above[-1]]
        if len(above) == len(header) and not any(map(_is_number, above)):
            merged: Iterable[str] = accumulate(above, lambda left, cell: cell or left)
            ways.append([f"{top} {low}".strip() for top, low in zip(above, header, strict=True)])
            doubled = zip(merged, header, strict=True)
            ways.append([f"{top} {low}" if header.count(low) > 1 else low for top, low in doubled])
        if len(self._above) < 60 > len(header) and not self._options.columns:
            known = (_headings.match(each, q) for each in header for q in ("irradiance", "beam"))
            if not any(known):
                ways.append([_spelt_out(each, self._above) for each in header])

        def sure(headings: list[str]) -> int:
            found = (assign(headings, layout, self._options) for layout in self._layouts)
            return max(sum(2 - bool(c.rivals) for c in each.values()) for each in found)

        return max(ways, key=sure)

    def _take_units(self, table: Table, cells: list[str]) -> bool:
        """Use a row of units under the header."""
        units = {
            name: cells[column.index].strip(" ()[]")
            for name, column in table.columns.items()
            if column.index < len(cells) and _headings.dimension(name)
        }
        known = {name: unit for name, unit in units.items() if looks_like_unit(unit)}
        if any(map(_is_number, cells)) or not known or "i" in map(str.lower, units.values()):
            return False
        for name, unit in known.items():
            table.columns[name].unit = table.columns[name].unit or unit
        return True


def find_tables(
    document: Document, layouts: Sequence[Layout]
) -> tuple[list[Table], list[tuple[str, str]]]:
    """Every table that fits one of `layouts`, and the labelled values outside them."""
    _check_options(document.options)
    tables, facts = [], []
    for origin, rows in document.sheets():
        scanner = _Scanner(origin, layouts, document.options)
        scanner.run(rows)
        tables += scanner.tables
        facts += scanner.facts
    return tables, facts


def find_bare_table(document: Document, layouts: Sequence[Layout]) -> Table | None:
    """A table with no header, whose columns the options give by position."""
    for origin, rows in document.sheets():
        scanner = _Scanner(origin, layouts, document.options)
        if scanner.start(0, [""] * max(row_widths(document), default=0)):
            scanner.run(rows)
        if scanner.tables:
            return scanner.tables[0]
    return None


def _head(document: Document) -> list[Row]:
    return [row for _, rows in document.sheets() for row in islice(rows, 300)]


def row_widths(document: Document) -> set[int]:
    """How many cells the first rows of figures have."""
    filled = ([cell for cell in cells if cell.strip()] for _, cells in _head(document))
    return {len(cells) for cells in filled if len(cells) > 1 and all(map(_is_number, cells))}


def headings(document: Document) -> list[str]:
    """The row of words directly above the first row of figures, if there is one."""
    above: list[str] = []
    for _, cells in _head(document):
        filled = [cell for cell in cells if cell.strip()]
        if len(filled) > 1 and all(map(_is_number, filled)):
            return above if len(above) == len(filled) and not any(map(_is_number, above)) else []
        above = filled or above
    return []


def _listed(header: list[str]) -> str:
    names = [quoted(heading) for heading in header if heading]
    return ", ".join(names[:7]) + (f" and {len(names) - 7} more" if len(names) > 7 else "")


def _check_options(options: ReadOptions) -> None:
    for flag, names in (("--column", options.columns), ("--unit", options.units)):
        for name in names:
            if name not in _headings.QUANTITIES:
                raise InputError(
                    f"{flag} {quoted(name)} is not a quantity; use voltage, current, irradiance, "
                    "temperature, i_sc, v_oc, i_mp, v_mp, time, temp_air, temp_module "
                    "or wind_speed."
                )


def refusal(document: Document, layouts: Sequence[Layout], wanted: str) -> InputError:
    """Say what the nearest thing to a header lacks."""
    options = document.options
    nearest: tuple[float, int, Layout, list[str], dict[str, Column]] | None = None
    for line, cells in _head(document):
        header = _as_header(cells) if cells else []
        for layout in (
            layouts if sum(map(bool, header)) and not any(map(_is_number, header)) else ()
        ):
            columns = assign(header, layout, options)
            share = 1 - len(layout.lacking(columns)) / len(layout.needs) + len(columns) / 100
            if share > 0.3 and (nearest is None or share > nearest[0]):
                nearest = share, line, layout, header, columns
    if nearest is None:
        example = " ".join(
            f"--column {need.partition('|')[0]}={number}"
            for number, need in enumerate(layouts[-1].needs[:2], 1)
        )
        seen = f" under {_listed(above)}" if (above := headings(document)) else ""
        return InputError(
            f"{document.origin}: found no {wanted}{seen}; if it has such columns, "
            f"name them, as in {example}."
        )
    _, line, layout, header, columns = nearest
    place = f"{document.origin}, line {line}"
    for name, choice in options.columns.items():
        if name in layout.quantities and name not in columns:
            return InputError(f"{place}: has no column {quoted(choice)} for --column {name}.")
    if lacking := layout.lacking(columns):
        seen = _listed(header)
        return InputError(
            f"{place}: no column for {' or '.join(lacking)} among {seen}; "
            f"add it, or name it with --column {lacking[0]}=HEADING."
        )
    return InputError(f"{place}: no rows of figures follow this header.")


def choose(
    tables: list[Table], options: ReadOptions, joinable: Callable[[Table, Table], bool]
) -> Table:
    """The table meant: the one asked for, or one that dwarfs the others."""
    first = tables[0]
    if options.table is not None:
        if options.table > len(tables):
            raise InputError(f"{first.origin}: has {len(tables)} table(s), not {options.table}.")
        return tables[options.table - 1]
    if all(other.header == first.header and joinable(first, other) for other in tables[1:]):
        for other in tables[1:]:
            first.extend(other)
        return first
    listed = "; ".join(
        f"{number}: {len(table)} rows from line {table.lines[0]}"
        for number, table in enumerate(tables[:8], 1)
    )
    largest, second = sorted(tables, key=len, reverse=True)[:2]
    if len(largest) < 4 * len(second):
        raise InputError(
            f"{first.origin}: holds {len(tables)} tables ({listed}); choose one with --table N."
        )
    largest.note(f"Read the largest of {len(tables)} tables ({listed}); --table N picks another.")
    return largest
