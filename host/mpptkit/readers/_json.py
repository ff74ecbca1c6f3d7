"""The tables inside a JSON file, at whatever depth, as rows of cells."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from mpptkit.errors import InputError
from mpptkit.readers._grid import Document, Row, cell_text
from mpptkit.readers._text import MAX_TEXT_BYTES

_DEEPEST = 5
_MOST_COLUMNS = 100


def parse_json(document: Document) -> Any:
    origin, text = document.origin, document.text.strip()
    if len(text) > MAX_TEXT_BYTES:
        raise InputError(f"{origin}: is over the limit of 20 MB for a JSON file.")
    if "}\n{" in text:  # a record on each line
        text = "[" + text.replace("}\n{", "},\n{") + "]"
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{origin}, line {error.lineno}: is not JSON ({error.msg}).") from None
    except (RecursionError, ValueError):
        raise InputError(f"{origin}: its brackets or numbers are too long to be read.") from None


def _parts(
    content: Any, around: dict[str, Any], depth: int
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each part, with what it and the records around it state."""
    inner = content if _holds_tables(content) else []
    if isinstance(content, dict) and len(content) <= _MOST_COLUMNS:
        inner, around = content.values(), around | _flat(content)
    yield content, around
    for part in inner if depth else []:
        yield from _parts(part, around, depth - 1)


def _holds_tables(part: Any) -> bool:
    """Whether it is a list of records that each have columns, as a list of sweeps is."""
    first = part[0] if isinstance(part, list) and part and isinstance(part[0], dict) else {}
    return sum(isinstance(each, list) and len(each) > 2 for each in _flat(first).values()) > 1


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """With the members of each inner record; one whose name is taken gets its parent's too."""
    flat = {name: value for name, value in record.items() if not isinstance(value, dict)}
    for outer in [name for name in record if name not in flat]:
        flat |= {f"{outer} {k}" if k in flat else k: v for k, v in record[outer].items()}
    return flat


def _columns(part: Any) -> dict[str, list[Any]]:
    """From a list of records, lists of one length, or mappings that share their keys (times)."""
    if isinstance(part, list) and not _holds_tables(part):
        flat = [each for item in part for each in (item if isinstance(item, list) else [item])]
        records = [_flat(each) for each in flat if isinstance(each, dict)]
        if part and not records and all(isinstance(p, list) and len(p) == 2 for p in part):
            return {"x": flat[::2], "y": flat[1::2]}
        names = islice(dict.fromkeys(name for each in records for name in each), _MOST_COLUMNS)
        return {name: [each.get(name) for each in records] for name in names}
    items = list(islice(part.items(), _MOST_COLUMNS)) if isinstance(part, dict) else []
    lists = {name: value for name, value in items if isinstance(value, list)}
    if len(lists) > 1 and len(set(map(len, lists.values()))) == 1:
        return lists
    keys = list(items[0][1]) if items and all(isinstance(v, dict) for _, v in items) else []
    if keys and all(key[:1].isdigit() for key in keys):
        times = {"time": keys} if len(keys[0]) > 7 else {}
        return times | {name: [value.get(key) for key in keys] for name, value in items}
    return {}


def json_tables(content: Any, document: Document) -> Document:
    """A sheet for each table. Units are taken from any mapping of the same names to text."""
    parts = list(_parts(content, {}, _DEEPEST))
    sheets: list[tuple[str, list[Row]]] = []
    said = [pair for part, _ in parts if isinstance(part, dict) for pair in part.items()]
    units = {name: v.get("units", v.get("unit")) if isinstance(v, dict) else v for name, v in said}
    units |= {name: value for name, value in said if isinstance(value, str)}
    for part, around in parts:
        if columns := _columns(part):
            beside = islice(around.items(), 300)
            facts = [[f"{name}: {v}"] for name, v in beside if not isinstance(v, list | dict)]
            header = [
                f"{name} ({unit})" if isinstance(unit := units.get(name), str) else name
                for name in columns
            ]
            cells = ([cell_text(v) for v in row] for row in zip(*columns.values(), strict=True))
            sheets.append((str(len(sheets) + 1), list(enumerate([*facts, header, *cells], 1))))
    options = replace(document.options, decimal=document.options.decimal or ".")
    return Document(document.origin, options, notes=document.notes, workbook=sheets)
