"""The California Energy Commission's module library, as pvlib ships it."""

import difflib
import functools
import importlib.util
import re
from pathlib import Path
from typing import Any

from mpptkit.errors import InputError

_SUGGESTIONS = 5
_LONGEST_NAME = 200
_VOLTS_PER_CELL = 0.66  # Voc of crystalline silicon
_SAME_POWER = 0.0075  # Vmp × Imp is rarely further from the label; the next class usually is
_TYPE_A_LABEL = (
    "The library dates from 2019 and holds few recent or small panels. Search with fewer words, or "
    "type your panel's label, as in `mpptkit fit --voc 21.6 --isc 6.1 --vmp 18 --imp 5.56`, or "
    "write its datasheet into a file: `mpptkit fit panel.toml`."
)


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", text).casefold()


@functools.cache
def _library() -> tuple[list[str], dict[str, str]]:
    """Column names, and lines under pvlib's names. Importing pvlib would cost a second."""
    spec = importlib.util.find_spec("pvlib")
    folder = Path(spec.origin).parent / "data" if spec and spec.origin else None
    files = sorted(folder.glob("sam-library-cec-modules-*.csv")) if folder else []
    if not files:
        raise InputError("pvlib's CEC module library is missing; reinstall pvlib.")
    # No cell is quoted: the library writes a comma in a name as an underscore.
    header, _units, _sam_names, *lines = files[-1].read_text(encoding="utf-8").splitlines()
    printed = "\n".join(line.partition(",")[0] for line in lines)
    return header.split(","), dict(zip(_as_pvlib(printed).split("\n"), lines, strict=True))


def _as_pvlib(name: str) -> str:
    for sign in ' -.()[]:+/",':
        name = name.replace(sign, "_")
    return name


def names() -> list[str]:
    """Every entry's name, spelt as pvlib spells it."""
    return list(_library()[1])


def _holding(words: list[str]) -> list[str]:
    """The names that hold every word, whatever the case and punctuation. 430 is not in 4_300."""
    found = names()
    for word in filter(_squeezed, words):
        spelt = rf"(?<!\d){word}(?!\d)" if word.isdigit() else r"[\W_]*".join(_squeezed(word))
        found = list(filter(re.compile(spelt, re.IGNORECASE).search, found))
    return found


def _rated(name: str, watts: float) -> bool:
    header, lines = _library()
    return abs(float(lines[name].split(",")[header.index("STC")]) / watts - 1) < _SAME_POWER


def search(text: str) -> list[str]:
    """The names that hold every word of `text`. A number on its own is the rated power in W."""
    words = re.split(r"[\s_]+", re.sub(r"(?<=\d) (?=wp?\b|watt)", "", text.strip().lower()))
    for word in words:
        if power := re.fullmatch(r"([1-9]\d{0,2})(wp?|watts?)?", word):
            others = _holding([other for other in words if other != word])
            found = [name for name in others if _rated(name, int(power[1]))]
            if found or len(words) == 1:
                return found
    return _holding(words)  # the numbers are part of a model's name


def _ends_with(name: str, wanted: str) -> bool:
    """Whether the last words of `name` spell `wanted`, as a whole model number does."""
    words = name.split("_")
    return any(_squeezed("".join(words[start:])) == wanted for start in range(len(words)))


def _resolve(name: str) -> str:
    rows = _library()[1]
    if name in rows:
        return name
    wanted = _squeezed(name)
    if not wanted or len(name) > _LONGEST_NAME:
        raise InputError('Name a module of the CEC library, such as "Sharp NU-U235F1".')
    found = _holding(re.split(r"[\s_]+", name))
    for matches in (
        [n for n in found if rows[n].startswith(f"{name},")],
        [n for n in found if _squeezed(n) == wanted],
        [n for n in found if _ends_with(n, wanted)],
        found,
    ):
        if len(matches) == 1:
            return matches[0]
    if len(found := search(name)) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{len(found)} modules of the CEC library match {name!r}, such as "
            f"{', '.join(found[:_SUGGESTIONS])}; name one, or list them with `mpptkit modules`."
        )
    # A model number alone is compared with the end of each name, where the number stands.
    spellings = {_squeezed(n)[-len(wanted) - 1 :]: n for n in rows}
    spellings |= {_squeezed(n): n for n in rows}
    close = difflib.get_close_matches(wanted, spellings, 2 * _SUGGESTIONS, 0.7)
    near = list(dict.fromkeys(spellings[c] for c in close))[:_SUGGESTIONS]
    guess = f"; did you mean {', '.join(near)}?" if near and not name.isdigit() else "."
    raise InputError(f"The CEC library has no module {name!r}{guess} {_TYPE_A_LABEL}")


def _number_or_text(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text


def lookup(name: str) -> dict[str, Any]:
    """An entry under pvlib's column names, plus `name`. Any unambiguous spelling will do."""
    header, rows = _library()
    found = _resolve(name)
    entry = dict(zip(header[1:], map(_number_or_text, rows[found].split(",")[1:]), strict=True))
    return {"name": found, **entry, "N_s": int(entry["N_s"])}


def _cells_in_series(entry: dict[str, Any]) -> int:
    """For some half-cut and shingled modules, the library also counts the cells in parallel."""
    count: int = entry["N_s"]
    if not entry["Technology"].endswith("c-Si") or entry["V_oc_ref"] / count > 0.4:
        return count
    strings = round(count * _VOLTS_PER_CELL / entry["V_oc_ref"])
    return count if count % strings else count // strings


def datasheet(name: str) -> dict[str, Any]:
    """An entry's datasheet figures, without the library's own model, as `fit` takes them."""
    entry = lookup(name)
    return {
        "name": entry["name"],
        "v_oc": entry["V_oc_ref"],
        "i_sc": entry["I_sc_ref"],
        "v_mp": entry["V_mp_ref"],
        "i_mp": entry["I_mp_ref"],
        "cells": _cells_in_series(entry),
        "alpha_sc": entry["alpha_sc"],
        "beta_voc": entry["beta_oc"],
        "gamma_pmp": f"{entry['gamma_r']} %/K",
    }
