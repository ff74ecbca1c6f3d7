"""TOML as people type it. A line is mended only after the strict parser has refused it."""

import json
import re
import tomllib
import unicodedata
from typing import Any

from mpptkit.errors import InputError
from mpptkit.readers._text import MAX_SETTINGS_BYTES, PathLike, decode, quoted, read_bytes
from mpptkit.readers.options import ReadOptions

_MAX_MENDS = 200  # each costs a parse of the whole file
_DEEPEST_KEY = 32  # the parser's memory grows with the square of a key's parts
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,]){_KEY_PART}(?:\.{_KEY_PART}){{{_DEEPEST_KEY}}}")
_TYPOGRAPHY = str.maketrans("“”„«»‘’‚−–", '"""""\'\'\'--', "\u200b")
_ASSIGNMENT = re.compile(r"([A-Za-z_][\w.-]*+) *+[=:] *+([^#]*+)(?:#.*)?")
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?")


def _mend_value(value: str, place: str, decimal: str | None) -> str:
    value = value.strip().rstrip(",;")
    if value.lower() in ("true", "false"):
        return value.lower()
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", value):
        if decimal is None:
            raise InputError(
                f"{place}: the comma in {value} may mark decimals or thousands; "
                f"write {value.replace(',', '.')} or {value.replace(',', '')}, or give --decimal."
            )
        value = value.replace(",", "" if decimal == "." else ".")
    if _NUMBER.fullmatch(value):
        return str(int(value)) if value.lstrip("+-").isdigit() else _as_float(value)
    if not value:
        raise InputError(f"{place}: nothing follows the '='; give a value or delete the line.")
    if value[0] in "\"'[{" or value[-1] in "\"'" or "=" in value:
        return value
    return json.dumps(value, ensure_ascii=False)  # a word, or a number with its unit


def _as_float(value: str) -> str:
    return repr(float(value.replace(",", ".")))


def _mend(line: str, place: str, decimal: str | None) -> str:
    plain = unicodedata.normalize("NFKC", line).translate(_TYPOGRAPHY).replace("\t", " ").strip()
    if plain != line:
        return plain
    if len(line) < 1000 and (match := _ASSIGNMENT.fullmatch(line)):
        return f"{match[1]} = {_mend_value(match[2], place, decimal)}"
    return line


def _refuse_deep_keys(line: str, place: str) -> None:
    if line.count(".") >= _DEEPEST_KEY and _DEEP_KEY.search(line):
        raise InputError(f"{place}: a key has over {_DEEPEST_KEY} dotted parts, which is too deep.")


def parse_toml(text: str, origin: str, options: ReadOptions) -> dict[str, Any]:
    if len(text) > MAX_SETTINGS_BYTES:
        raise InputError(f"{origin}: is over the limit of 1 MB for a TOML file.")
    typed = text.split("\n")
    lines = list(typed)
    for number, line in enumerate(lines, 1):
        _refuse_deep_keys(line, f"{origin}, line {number}")
    for _ in range(_MAX_MENDS):
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            raise InputError(f"{origin}: its brackets are nested too deeply.") from None
        except ValueError as error:
            cause, _at, where = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", where)
        if not found:
            raise InputError(f"{origin}: is not valid TOML ({cause}); is a bracket or quote open?")
        index = min(int(found[1]), len(lines)) - 1
        place = f"{origin}, line {index + 1}"
        if "overwrite" in cause or "twice" in cause:
            raise InputError(f"{place}: {quoted(typed[index])} repeats a name; keep one of them.")
        mended = _mend(lines[index], place, options.decimal)
        if mended == lines[index]:
            break
        _refuse_deep_keys(mended, place)  # mending makes dots of look-alikes
        lines[index] = mended
    raise InputError(
        f'{place}: cannot read {quoted(typed[index])} ({cause}); write name = 1.5 or name = "text".'
    )


def read_toml(path: PathLike, options: ReadOptions | None = None) -> dict[str, Any]:
    """A TOML file of up to 1 MB in any encoding.

    Decimal commas, curly quotes, no-break spaces, `name: value` and unquoted text are accepted.
    """
    options = options or ReadOptions()
    text = decode(read_bytes(path, MAX_SETTINGS_BYTES), str(path), options, [])
    return parse_toml(text, str(path), options)
