"""A pasted datasheet as modules by conditions.

Headings are easily lost or misplaced in pasting, so physics sorts the columns: at NOCT a panel
gives four fifths of its current at a little less voltage, and light on its back adds only current.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from mpptkit.errors import InputError
from mpptkit.readers._datasheet import SYMBOLS, Datasheet, is_a_condition, is_at_noct, lacking
from mpptkit.readers._entries import Entry, Figure, Pasted, read_entries
from mpptkit.readers._grid import Document
from mpptkit.readers._labels import KEY_FIGURES, LOOSE, SURE
from mpptkit.readers._numbers import AmbiguousNumberError, marks_shown
from mpptkit.readers._table import facts_in

Block = dict[str, Entry]

_OTHER_POWER = 0.1  # cheap panels overstate theirs by less; NOCT is a quarter away
_FILL_FACTORS = (0.45, 0.9)
_ALL_AT_NOCT = re.compile(r"(?i)(?:values|data|measured)\W+(?:at|under)\W+N[OM][OC]T")
_NAME = re.compile(r"(?i)\W*(?:(?:module|panel|product|model|type|name|no|number|id)\b[ .*]*)+")


@dataclass(eq=False)
class _Column:
    figures: dict[str, float]
    conditions: list[str]  # what its heading says

    @property
    def power(self) -> float:
        return self.figures["v_mp"] * self.figures["i_mp"]


def _blocks(entries: list[Entry]) -> list[Block]:
    """A figure that comes again begins a block; at once after itself, it adds columns."""

    def doubt(entry: Entry) -> tuple[int, bool]:  # a bare whole number may be a standard's
        return entry.rank, any(f.number.isdigit() and not f.unit for f in entry.figures[:1])

    least = {each.quantity: doubt(each) for each in sorted(entries, key=doubt, reverse=True)}
    blocks: list[Block] = [{}]
    last = ""
    for entry in (each for each in entries if doubt(each) == least[each.quantity]):
        block, earlier = blocks[-1], blocks[-1].get(entry.quantity)
        if earlier is None:
            block[entry.quantity] = entry
        elif earlier.figures == entry.figures and len(block) < 4:
            continue
        elif last == entry.quantity and (len(block) == 1 or len(set(_widths(block))) > 1):
            tags = earlier.heading[0], earlier.heading[1] + entry.heading[1]
            block[last] = replace(earlier, figures=earlier.figures + entry.figures, heading=tags)
        else:
            blocks.append({entry.quantity: entry})
        last = entry.quantity
    return blocks


def _widths(block: Block) -> list[int]:
    return [len(entry.figures) for entry in block.values()]


def _columns(
    blocks: list[Block], origin: str, decimal: str | None, notes: list[str]
) -> list[_Column]:
    columns: list[_Column] = []
    whole = [block for block in blocks if len(block) == 4]
    for before, block in zip([{}, *blocks], blocks, strict=False):
        first = next(iter(block.values()))
        line, conditions = first.heading
        if len(block) < 4:
            repeats = any(all(e.figures == w[q].figures for q, e in block.items()) for w in whole)
            own_heading = all(entry.heading[0] < line for entry in before.values())
            if whole and own_heading and conditions and "stc" not in conditions:
                notes.append("Did not use a block at other conditions, as it is incomplete.")
            elif whole and len(block) == 1 and not repeats:
                raise InputError(
                    f"{origin}, near line {first.line}: gives another {SYMBOLS[first.quantity]}; "
                    "delete the one that is not your panel's at STC."
                )
            elif not repeats:
                where = f", near line {first.line}" if whole else ""
                raise lacking(origin + where, [name for name in KEY_FIGURES if name not in block])
            continue
        if len(set(_widths(block))) > 1 or not first.figures:
            counts = ", ".join(f"{len(e.figures)} for {SYMBOLS[q]}" for q, e in block.items())
            raise InputError(
                f"{origin}, near line {first.line}: cannot match the figures to their labels "
                f"({counts}); keep only your module's, each on the line of its label."
            )
        for index in range(width := len(first.figures)):
            figures = {
                name: block[name].figures[index].value(name, decimal) for name in KEY_FIGURES
            }
            for low, high in (("v_mp", "v_oc"), ("i_mp", "i_sc")):
                if not 0 < figures[low] < figures[high]:
                    raise InputError(
                        f"{origin}, near line {first.line}: {low} is {figures[low]:g}, but must be "
                        f"below {high}, {figures[high]:g}. Are they swapped, or of two blocks?"
                    )
            if all(figures != column.figures for column in columns):
                own = conditions[index : index + 1] if len(conditions) == width > 2 else conditions
                columns.append(_Column(figures, own))
    return columns


def _is_lit_behind(column: _Column, front: _Column) -> bool:
    amps, volts = (column.figures[name] / front.figures[name] for name in ("i_sc", "v_oc"))
    return 1.045 < amps < 1.35 and 0.997 < volts < 1.007


def _is_its_back(column: _Column, front: _Column) -> bool:
    amps, volts = (column.figures[name] / front.figures[name] for name in ("i_sc", "v_oc"))
    return 0.5 < amps < 0.92 and 0.962 < volts < 1.003


def _modules(
    columns: list[_Column], named: set[str], powers: list[float], origin: str
) -> dict[_Column, _Column | None]:
    """Each column at STC, with the same module's at NOCT."""
    if "back" in named:
        columns = [c for c in columns if not any(_is_its_back(c, front) for front in columns)]
    if "gain" in named:
        columns = [c for c in columns if not any(_is_lit_behind(c, front) for front in columns)]
    warm: dict[_Column, _Column] = {}
    left = sorted(columns, key=lambda column: -column.power) if "noct" in named else []
    while left:
        bright = left.pop(0)
        if dim := next((c for c in left if is_at_noct(c.figures, bright.figures)), None):
            left.remove(dim)
            warm[bright] = dim
    unpaired = [c for c in columns if c not in warm and c not in warm.values()]
    others = [c for c in unpaired if {*c.conditions} - {"gain"} and "stc" not in c.conditions]
    standard = [c for c in columns if c in warm or (c in unpaired and c not in others)]
    # A shop lists the power at NOCT among the figures at STC, and that is no heading.
    if not standard and powers and all(0.7 < min(powers) / c.power < 0.8 for c in others):
        standard = others if max(powers) < 1.1 * max(c.power for c in others) else []
    if not standard:
        which = "NOCT or NMOT" if "noct" in others[0].conditions else "other conditions"
        raise InputError(
            f"{origin}: its figures stand under {which}; add those at STC, an irradiance of "
            "1000 W/m² and 25 °C, or delete that heading if these are they."
        )
    # With a column missing, those at NOCT could each be a neighbour's.
    paired = len(warm) == len(standard) and not any("noct" in c.conditions for c in others)
    return {column: warm[column] if paired else None for column in standard}


def _names(pasted: Pasted, count: int) -> list[str]:
    for line in pasted.lines:
        if (label := _NAME.match(line)) and (rest := line[label.end() :]).strip():
            words = re.split(r"\t" if "\t" in rest.strip() or count == 1 else r"\s", rest)
            names = list(dict.fromkeys(filter(None, (word.strip(" :=*\"'") for word in words))))
            coded = rest[0] in ":=\t" or re.match(r"[A-Z]\S*\d", rest)
            if len(names) == count and coded and not re.search(r"(?i)crystal|mono|poly", rest):
                return names
    return [""] * count


def _extras(pasted: Pasted, v_oc: float, pick: Callable[[list[Figure]], Figure]) -> dict[str, Any]:
    """The figures beside the four, as `Datasheet.from_mapping` takes them."""
    extras: dict[str, Any] = {"noct": pasted.noct}
    for entry in reversed(pasted.entries):
        figure = pick(entry.figures) if entry.figures else None
        if figure is None or entry.quantity in (*KEY_FIGURES, "p_mp"):
            continue
        if entry.quantity != "cells":
            dash = "- " if entry.quantity == "alpha_sc" else ""  # Isc - 0.05 %/K rises with heat
            extras[entry.quantity] = f"{figure.number.removeprefix(dash)} {figure.unit}"
        elif (count := figure.value("cells", ".")) % 1 == 0 and count:
            halved = count / 2 if v_oc / count < 0.45 else count  # half-cut cells are in pairs
            extras |= {"cells": halved} if halved % 1 == 0 and 0.45 < v_oc / halved < 3 else {}
    if not re.search(r"(?i)STC|N[OM][OC]T", "".join(pasted.lines)):  # or these define them
        facts = (fact for line in pasted.lines for fact in facts_in(line.split("\t")))
        for label, value in facts:
            if is_a_condition(label) and len(re.findall(r"\d\d+\b", value.partition(".")[0])) == 1:
                extras[label] = value
    return extras


def _checked(column: _Column, pasted: Pasted, powers: list[float], origin: str) -> float | None:
    """The stated power, once the figures are known to be of one panel."""
    entries, figures = pasted.entries, column.figures
    stated = min(filter(None, powers), key=lambda watts: abs(watts - column.power), default=None)
    if stated and abs(column.power / stated - 1) > _OTHER_POWER:
        raise InputError(
            f"{origin}: Vmp × Imp is {column.power:.4g} W, but the stated power is {stated:g} W; "
            "check that all figures are of one module at STC, or delete the power if it is wrong."
        )
    fill = column.power / (figures["v_oc"] * figures["i_sc"])
    rank = SURE if stated else min(e.rank for e in entries if e.quantity == "v_mp")
    if rank == LOOSE and figures["v_mp"] in (12, 24, 48):  # the battery that it is sold for
        raise lacking(origin, ["v_mp"])
    if not (_FILL_FACTORS[0] if rank == SURE else 0.6) < fill < _FILL_FACTORS[1]:
        read = ", ".join(f"{SYMBOLS[name]} {value:g}" for name, value in figures.items())
        raise InputError(
            f"{origin}: {read} make a fill factor of {fill:.2f}, and a panel's is 0.6 to 0.85; "
            "check Vmp and Imp, which are the voltage and current at maximum power."
        )
    return stated


def pasted_datasheet(document: Document, fewest: int = 3) -> Datasheet | None:
    """The module that `--table` chooses, or None if fewer than `fewest` figures are named."""
    origin, options, pasted = document.origin, document.options, read_entries(document)
    keys = [entry for entry in pasted.entries if entry.quantity in KEY_FIGURES]
    if len({entry.quantity for entry in keys}) < fewest or all(each.rank for each in keys):
        return None
    marks = marks_shown(figure.number for entry in pasted.entries for figure in entry.figures)
    decimal = options.decimal or (marks.pop() if len(marks) == 1 else None)
    notes: list[str] = []
    blocks = _blocks(keys)
    named = pasted.conditions | ({"noct"} if pasted.noct and blocks[1:] else set())
    try:
        columns = _columns(blocks, origin, decimal, notes)
        if "stc" not in named and not blocks[1:] and _ALL_AT_NOCT.search("\n".join(pasted.lines)):
            columns = [replace(column, conditions=["noct"]) for column in columns]
        stated = (f for each in pasted.entries if each.quantity == "p_mp" for f in each.figures)
        powers = [figure.value("p_mp", decimal) for figure in stated]
        modules = _modules(columns, named, powers, origin)
        count, number = len(modules), options.table or 1
        names = _names(pasted, count)
        if number > count or (options.table is None and count > 1):
            listed = (
                f"{n}: {name} {column.power:.0f} W".replace("  ", " ")
                for n, (name, column) in enumerate(zip(names, modules, strict=True), 1)
            )
            raise InputError(
                f"{origin}: lists {count} module{'s' * (count > 1)} ({'; '.join(listed)}); "
                f"choose yours with --table 1 to {count}."
            )
        column, warm = list(modules.items())[number - 1]
        power = _checked(column, pasted, powers, origin)
    except AmbiguousNumberError as error:
        raise InputError(
            f"{origin}: the comma in {error} may mark decimals or thousands; "
            "write a decimal point, or give --decimal."
        ) from None

    def pick(figures: list[Figure]) -> Figure:
        places = {len(columns): columns.index(column), count: number - 1}
        return figures[places.get(len(figures), 0)]

    mapping = _extras(pasted, column.figures["v_oc"], pick) | column.figures
    mapping |= {"p_mp": power, "name": names[number - 1], "nmot": warm and warm.figures}
    sheet = Datasheet.from_mapping(mapping, origin, replace(options, decimal=decimal))
    if unused := len(columns) - count - sum(map(bool, modules.values())):
        notes.append(f"Did not use {unused} column(s) of figures at other conditions than STC.")
    if pasted.conditions & {"noct", "stc"} == {"noct"} and not warm:
        notes.append("The text names NOCT and not STC. Check that these figures are those at STC.")
    sheet.notes += notes
    return sheet
