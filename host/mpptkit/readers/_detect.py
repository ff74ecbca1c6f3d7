"""Tell what kind of source a file is, and read it."""

import json
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path

from mpptkit.errors import InputError
from mpptkit.readers import _curves, _datasheet, _headings, _key_points, _scan
from mpptkit.readers._grid import Document, open_document
from mpptkit.readers._text import MAX_TEXT_BYTES, PathLike
from mpptkit.readers._toml import parse_toml
from mpptkit.readers.options import ReadOptions
from mpptkit.readers.sources import Curve, Curves, Datasheet, Source

MAX_FILES = 50_000
_LAYOUTS = (_key_points.LAYOUT, _curves.LAYOUT)
_DATASHEET_ROW = _scan.Layout("datasheet", _datasheet.NEEDED, _datasheet.OPTIONAL)
_WANTED = "datasheet figures, table of key points or I-V curve (voltage and current)"
_LITTER = re.compile(r"[.~].*|thumbs\.db|desktop\.ini|__macosx", re.IGNORECASE)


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
    if "IV Curves" in content:
        return _curves.gather(_curves.json_curves(content, origin), origin)
    if "mpptkit" in str(content.get("format", "")):
        raise InputError(f"{origin}: was written by mpptkit; give the data that it came from.")
    return Datasheet.from_mapping(content, origin, document.options)


def _names_a_datasheet(labels: Iterable[str]) -> bool:
    found = {name for label in labels for name in _datasheet.NEEDED if _headings.match(label, name)}
    return len(found) >= 3


def _from_bare_figures(document: Document) -> Source | None:
    """Columns with no header: by the positions given, or a pair taken as voltage and current."""
    guessed = not document.options.columns
    if guessed:
        if _scan.row_widths(document) != {2} or _scan.headings(document):
            return None
        options = replace(document.options, columns={"voltage": "1", "current": "2"})
        document = replace(document, options=options)
    table = _scan.find_bare_table(document, _LAYOUTS)
    if table is None:
        return None
    if guessed:
        table.note("No header, so took voltage then current; --column voltage=2 if not.")
    if table.kind == "key points":
        return _key_points.key_points_from_tables([table], document.origin)
    return _curves.gather(_curves.curves_from_table(table), document.origin)


def _from_tables(document: Document) -> Source:
    origin, options = document.origin, document.options
    tables, facts = _scan.find_tables(document, _LAYOUTS)
    sweeps = [table for table in tables if table.kind == "curve"]
    points = [table for table in tables if table.kind == "key points"]
    # A tracer's report has one row of key points above each curve.
    if points and (not sweeps or max(map(len, points)) > 1):
        return _key_points.key_points_from_tables(points, origin)
    if sweeps:
        if options.table is not None:
            sweeps = [_scan.choose(sweeps, options, lambda *_: False)]
        return _curves.gather([c for t in sweeps for c in _curves.curves_from_table(t)], origin)
    rows, _ = _scan.find_tables(document, [_DATASHEET_ROW])
    if len(rows) == 1 and len(rows[0]) == 1:
        return Datasheet.from_mapping(
            {column.heading: column.cells[0] for column in rows[0].columns.values()},
            origin,
            options,
        )
    if not rows and _names_a_datasheet(label for label, _ in facts):
        if re.search(r"^\s*\w+\s*=", document.text[:100_000], re.MULTILINE):
            return Datasheet.from_mapping(
                parse_toml(document.text, origin, options), origin, options
            )
        return Datasheet.from_mapping(dict(facts), origin, options)
    if source := _from_bare_figures(document):
        return source
    raise _scan.refusal(document, _LAYOUTS, _WANTED)


def _read_file(path: PathLike, options: ReadOptions | None) -> Source:
    document = open_document(path, options)
    origin, options, start = document.origin, document.options, document.text[:1000].lstrip()
    source: Source
    if start.lower().startswith("pvobject"):
        source = _datasheet.datasheet_from_pan(document.text[:1_000_000], origin, options)
    elif start.startswith("{"):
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
