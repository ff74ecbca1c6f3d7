"""Tell what kind of source a file is, and read it."""

import json
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from mpptkit.errors import InputError
from mpptkit.readers import _curves, _datasheet, _guesses, _headings, _key_points, _scan
from mpptkit.readers._grid import Document, open_document
from mpptkit.readers._numbers import split_number
from mpptkit.readers._table import Table
from mpptkit.readers._text import MAX_TEXT_BYTES, PathLike
from mpptkit.readers._toml import parse_toml
from mpptkit.readers.options import ReadOptions
from mpptkit.readers.sources import Curve, Curves, Datasheet, Source

MAX_FILES = 50_000
_LAYOUTS = (_key_points.LAYOUT, _curves.LAYOUT)
_DATASHEET_ROW = _scan.Layout("datasheet", _datasheet.NEEDED, _datasheet.OPTIONAL)
_WANTED = "datasheet figures, table of key points or I-V curve (voltage and current)"
# A line copied from a label or a PDF: "Open circuit voltage (Voc) 21.6 V".
_LABEL_AND_FIGURE = re.compile(r"^[ \t]*([^\d\n]{2,80}?)[ \t]+([+−-]?\d.{0,30})$", re.MULTILINE)
_LITTER = re.compile(r"[.~].*|thumbs\.db|desktop\.ini|__macosx", re.IGNORECASE)


def _json_rows(content: Any) -> list[list[str]]:
    """A header and rows from a list of records, or from lists of equal length under names."""
    if isinstance(content, list) and all(isinstance(record, dict) for record in content):
        names = list(islice(dict.fromkeys(name for record in content for name in record), 100))
        return [names, *([str(record.get(name, "")) for name in names] for record in content)]
    entries = content.items() if isinstance(content, dict) else ()
    lists = {name: value for name, value in entries if isinstance(value, list)}
    if (
        len(lists) < 2
        or len(set(map(len, lists.values()))) > 1
        or _names_a_datasheet(content.keys() - lists.keys())
    ):
        return []
    facts = ([f"{name}: {value}"] for name, value in entries if name not in lists)
    return [
        *facts,
        list(lists),
        *(list(map(str, row)) for row in zip(*lists.values(), strict=True)),
    ]


def _from_json(document: Document) -> Source:
    origin = document.origin
    if len(document.text) > MAX_TEXT_BYTES:
        raise InputError(f"{origin}: is over the limit of 20 MB for a JSON file.")
    try:
        content = json.loads(document.text)
    except json.JSONDecodeError as error:
        raise InputError(f"{origin}, line {error.lineno}: is not JSON ({error.msg}).") from None
    except (RecursionError, ValueError):
        raise InputError(f"{origin}: its brackets or numbers are too long to be read.") from None
    if rows := _json_rows(content):
        options = replace(document.options, decimal=document.options.decimal or ".")
        return _from_tables(Document(origin, options, workbook=[("", list(enumerate(rows)))]))
    if not isinstance(content, dict):
        raise InputError(f"{origin}: its list must hold only records, each in braces.")
    if "IV Curves" in content:
        return _curves.gather(_curves.json_curves(content, origin), origin)
    if "mpptkit" in str(content.get("format", "")):
        raise InputError(f"{origin}: was written by mpptkit; give the data that it came from.")
    return Datasheet.from_mapping(content, origin, document.options)


def _names_a_datasheet(labels: Iterable[str]) -> bool:
    found = {name for label in labels for name in _datasheet.NEEDED if _headings.match(label, name)}
    return len(found) >= 3


def _from_measurements(tables: list[Table], origin: str, options: ReadOptions) -> Source:
    sweeps = [table for table in tables if table.kind == "curve"]
    points = [table for table in tables if table.kind == "key points"]
    # A tracer's report has one row of key points above each curve.
    if points and (not sweeps or max(map(len, points)) > 1):
        return _key_points.key_points_from_tables(points, origin)
    if options.table is not None:
        sweeps = [_scan.choose(sweeps, options, lambda *_: False)]
    return _curves.gather([c for t in sweeps for c in _curves.curves_from_table(t)], origin)


def _is_measured(table: Table) -> bool:
    """Figures beside their conditions or times are key points that lack a column."""
    signs = ["irradiance", "temperature", "temp_air", *(("time", "date") if len(table) > 1 else ())]
    return any(_headings.match(heading, sign) for heading in table.header for sign in signs)


def _datasheet_in_row(table: Table) -> Datasheet:
    """One of the modules of a table. A figure given only for the first holds for all."""
    chosen = table.options.table or 1
    if chosen > len(table) or (table.options.table is None and len(table) > 1):
        raise InputError(
            f"{table.origin}: has {len(table)} set(s) of datasheet figures; "
            f"choose your module's at 1000 W/m² and 25 °C with --table 1 to {len(table)}."
        )
    figures = {}
    for name, column in table.columns.items():
        shared = "" if any(map(str.strip, column.cells[1:])) else column.cells[0]
        label = f"{name} ({column.unit})" if column.unit else name
        figures[label] = column.cells[chosen - 1].strip() or shared
    return Datasheet.from_mapping(figures, table.origin, table.options)


def _from_labels(document: Document, facts: list[tuple[str, str]]) -> Source | None:
    """Quantities listed down the side: a datasheet, or a table that runs across."""
    origin, options, head = document.origin, document.options, document.text[:100_000]
    named = _names_a_datasheet(label for label, _ in facts)
    if named and re.search(r"^\s*\w+\s*=", head, re.MULTILINE):
        return Datasheet.from_mapping(parse_toml(document.text, origin, options), origin, options)
    turned = _guesses.turned(document)
    tables, _ = _scan.find_tables(turned, [_key_points.LAYOUT] if named else _LAYOUTS)
    if any(len(table) > 1 for table in tables):
        tables[0].note("The table runs across, so a 'line' in these notes is a column.")
        return _from_measurements(tables, origin, options)
    if named:
        values = (
            v for label, v in facts if any(_headings.match(label, n) for n in _datasheet.NEEDED)
        )
        rows, _ = _scan.find_tables(turned, [_DATASHEET_ROW])
        if rows and not all(map(split_number, values)):
            return _datasheet_in_row(rows[0])
        return Datasheet.from_mapping(dict(facts), origin, options)
    pasted = dict(_LABEL_AND_FIGURE.findall(head))
    return Datasheet.from_mapping(pasted, origin, options) if _names_a_datasheet(pasted) else None


def _from_tables(document: Document) -> Source:
    origin, options = document.origin, document.options
    tables, facts = _scan.find_tables(document, _LAYOUTS)
    if tables:
        return _from_measurements(tables, origin, options)
    rows, _ = _scan.find_tables(document, [_DATASHEET_ROW])
    if len(rows) == 1 and not _is_measured(rows[0]):
        return _datasheet_in_row(rows[0])
    if not rows and (source := _from_labels(document, facts)):
        return source
    if tables := _guesses.by_loose_headings(document, _curves.LAYOUT):
        return _from_measurements(tables, origin, options)
    if table := _guesses.without_header(document, _LAYOUTS):
        return _from_measurements([table], origin, options)
    raise _scan.refusal(document, _LAYOUTS, _WANTED)


def _read_file(path: PathLike, options: ReadOptions | None) -> Source:
    document = open_document(path, options)
    origin, options, start = document.origin, document.options, document.text[:1000].lstrip()
    source: Source
    if start.lower().startswith("pvobject"):
        source = _datasheet.datasheet_from_pan(document.text[:1_000_000], origin, options)
    elif re.match(r"(?:\[\s*)?\{", start):
        source = _from_json(document)
    elif origin.lower().endswith(".toml"):
        source = Datasheet.from_mapping(parse_toml(document.text, origin, options), origin, options)
    else:
        source = _curves.sandia_curves(document) or _from_tables(document)
    source.notes[:0] = document.notes
    return source


def _files_in(folder: Path) -> list[Path]:
    def walk() -> Iterable[Path]:
        for parent, folders, names in os.walk(folder):
            folders[:] = [name for name in folders if not _LITTER.fullmatch(name)]
            yield from (Path(parent, name) for name in names if not _LITTER.fullmatch(name))

    files = list(islice(walk(), MAX_FILES + 1))
    if len(files) > MAX_FILES:
        raise InputError(f"{folder}: is over the limit of {MAX_FILES:,} files.")
    return sorted(file for file in files if file.is_file())


def _read_folder(folder: Path, options: ReadOptions | None) -> tuple[list[Source], list[str]]:
    sources, refused = [], []
    for file in _files_in(folder):
        try:
            sources.append(_read_file(file, options))
        except InputError as error:
            refused.append(str(error))
    if not sources:
        cause = f"no file in it can be used. {refused[0]}" if refused else "holds no files."
        raise InputError(f"{folder}: {cause}")
    more = [f"Skipped {len(refused) - 5} more files."] if len(refused) > 5 else []
    return sources, [f"Skipped {message}" for message in refused[:5]] + more


def read_sources(
    paths: PathLike | Iterable[PathLike], options: ReadOptions | None = None
) -> list[Source]:
    """Read files and folders, each file as the kind of source that its content shows.

    Files of one curve each become a single `Curves`, which comes last. In a folder, a file
    that cannot be used is skipped with a note.
    """
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not listed:
        raise InputError("No file was given.")
    sources: list[Source] = []
    skipped: list[str] = []
    for path in listed:
        if os.path.isdir(path):
            found, notes = _read_folder(Path(path), options)
            sources += found
            skipped += notes
        else:
            sources.append(_read_file(path, options))
    if singles := [source for source in sources if isinstance(source, Curve)]:
        origin = str(listed[0]) + (f" and {len(listed) - 1} more" if len(listed) > 1 else "")
        sources = [source for source in sources if not isinstance(source, Curve)]
        sources.append(_curves.gather(singles, origin))
    sources[-1].notes += skipped
    return sources


def read_curve(path: PathLike, options: ReadOptions | None = None) -> Curve:
    """Read one I-V curve. In a file of several, `options.table` counts the curves from 1."""
    options = options or ReadOptions()
    source = _read_file(path, replace(options, table=None))
    if not isinstance(source, Curve | Curves):
        holds = "a datasheet" if isinstance(source, Datasheet) else "a table of key points"
        raise InputError(f"{path}: is {holds}, not an I-V curve; use `mpptkit fit` for it.")
    curves = source.curves if isinstance(source, Curves) else [source]
    if (options.table or 1) > len(curves) or (options.table is None and len(curves) > 1):
        raise InputError(
            f"{path}: holds {len(curves)} curve(s); choose one with --table 1 to {len(curves)}, "
            "or give them all to `mpptkit fit`."
        )
    return curves[(options.table or 1) - 1]
