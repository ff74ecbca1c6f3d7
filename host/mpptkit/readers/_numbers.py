"""Numbers and units as they are written."""

import re
import unicodedata
from collections.abc import Iterable

# Each unit is (scale, offset) to V, A, W, A/cm², W/m², °C, m/s, s or m².
_SPELLINGS: dict[str, list[tuple[str, float, float]]] = {
    "voltage": [("v volt volts vdc", 1, 0), ("mv", 1e-3, 0), ("kv", 1e3, 0), ("uv", 1e-6, 0)],
    "current": [
        ("a amp amps ampere amperes adc", 1, 0),
        ("ma", 1e-3, 0),
        ("ua", 1e-6, 0),
        ("na", 1e-9, 0),
    ],
    "power": [("w wp watt watts", 1, 0), ("mw", 1e-3, 0), ("kw kwp", 1e3, 0)],
    "density": [("a/cm2 acm2", 1, 0), ("ma/cm2 macm2", 1e-3, 0), ("a/m2 am2", 1e-4, 0)],
    "irradiance": [
        ("w/m2 wm2 watts/m2 w/sqm w/m w/m? w/meter2", 1, 0),
        ("kw/m2 kwm2 sun suns", 1e3, 0),
        ("mw/cm2 mwcm2", 10, 0),
        ("mj/hr mj/h mj/m2/h mj/m2/hr mj/m2/hour", 1e6 / 3600, 0),
        ("mj/m2/day mj/m2/d", 1e6 / 86_400, 0),
        ("kwh/m2/day kwhr/m2/day", 1e3 / 24, 0),
        ("ly/day", 41_840 / 86_400, 0),
    ],
    "energy": [  # of light, to J/m²
        ("j/m2 jm2 ws/m2", 1, 0),
        ("kj/m2 kjm2", 1e3, 0),
        ("j/cm2 jcm2", 1e4, 0),
        ("mj/m2 mjm2", 1e6, 0),
        ("wh/m2 whm2 whr/m2", 3600, 0),
        ("kwh/m2 kwhm2 kwhr/m2", 3.6e6, 0),
        ("ly langley langleys cal/cm2", 41_840, 0),
    ],
    "temperature": [
        ("c celsius", 1, 0),
        ("k kelvin", 1, -273.15),
        ("f fahrenheit", 5 / 9, -160 / 9),
    ],
    "speed": [
        ("m/s m/sec ms ms1 mps meters/second", 1, 0),
        ("km/h km/hr kmh kph kmh1", 1 / 3.6, 0),
        ("mph mp/h mi/h", 0.44704, 0),
        ("kn kt kts knots", 1852 / 3600, 0),
    ],
    "time": [
        ("s sec secs second seconds", 1, 0),
        ("ms millis milliseconds", 1e-3, 0),
        ("min mins minute minutes", 60, 0),
        ("h hr hrs hour hours", 3600, 0),
        ("d day days", 86400, 0),
    ],
    "area": [("m2", 1, 0), ("cm2", 1e-4, 0), ("mm2", 1e-6, 0)],
}
_UNITS = {
    dimension: {name: (scale, offset) for names, scale, offset in rows for name in names.split()}
    for dimension, rows in _SPELLINGS.items()
}
_SIGNS = str.maketrans("−–‐‑’", "----'")
_WRITTEN = re.compile(
    r"([+-]?) ?(\d{1,3}(?:[ ']\d{3})++(?:[.,]\d*+)?|[.,]?\d[\d.,]*+)([eE][+-]?\d++)? *+(\D.*)?"
)
_ACCOUNTANTS_MINUS = re.compile(r"\((\d[\d.,eE+-]*)\)|(\d[\d.,eE+-]*)-")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}


def tidy(text: str) -> str:
    """Full-width digits, no-break spaces and typographic minus signs as plain ones."""
    if text.isascii():
        return text.strip()
    degrees = re.sub("[⁰º˚]", "°", text)
    return unicodedata.normalize("NFKC", degrees).translate(_SIGNS).strip()


def unit_key(text: str) -> str:
    """One spelling for a unit: 'W m⁻²' is 'wm2' and 'deg C' is 'c'."""
    key = tidy(text).lower().replace("μ", "u")
    key = re.sub(r"^in |deg(?:rees?)?|[\s°^*·._()\[\]-]", "", key)
    return re.sub(r"^[o?\ufffd](?=[cfk]$)", "", key)  # what is left of a lost degree sign


def conversion(unit: str, dimension: str) -> tuple[float, float] | None:
    """Scale and offset to the package's own unit, or None if `unit` measures something else."""
    tenths = re.match(r"(?:in )?(?:0[.,]1|1/10) ", unit)
    own = _UNITS.get(dimension, {}).get(unit_key(unit[tenths.end() :] if tenths else unit))
    return (own[0] / 10, own[1]) if own and tenths else own


def looks_like_unit(text: str) -> bool:
    key = unit_key(re.sub(r"0[.,]1 ", "", text))
    known = key not in ("h", "d") and any(key in units for units in _UNITS.values())  # G(h)
    return known or key in ("lux", "lx", "counts") or bool(re.fullmatch("[^:]*[/%][^:]*", key))


def split_number(text: str) -> tuple[str, str, str, str] | None:
    """Sign, digits with their marks, exponent and whatever follows."""
    if len(text) > 100:
        return None
    plain = tidy(text).lstrip("'")
    if negative := _ACCOUNTANTS_MINUS.fullmatch(plain):
        plain = f"-{negative[1] or negative[2]}"
    match = _WRITTEN.fullmatch(plain)
    if not match:
        return None
    return match[1], re.sub("[ ']", "", match[2]), match[3] or "", match[4] or ""


def _mark_shown(digits: str) -> str | None:
    """The decimal mark that these digits prove, if they prove one: 1,234 does not."""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0 or _GROUPED[digits[last]].fullmatch(digits):
        return None
    return digits[last] if digits.count(digits[last]) == 1 else None


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks for which some cell is proof."""
    numbers = (split_number(cell) for cell in cells)
    return {mark for parts in numbers if parts and (mark := _mark_shown(parts[1]))}


class AmbiguousNumberError(ValueError):
    """A comma that may mark decimals or thousands."""


def parse_number(text: str, decimal: str | None = None) -> tuple[float, str] | None:
    """The value and the text after it. `decimal` settles only forms like 1,234 and 1.234."""
    parts = split_number(text)
    if not parts:
        return None
    sign, digits, exponent, rest = parts
    mark = _mark_shown(digits) or decimal
    if mark is None and "," in digits:
        raise AmbiguousNumberError(text)
    whole, _, fraction = digits.partition(mark or ".")
    group = "." if mark == "," else ","
    if group in whole and not _GROUPED[group].fullmatch(whole):
        return None
    try:
        return float(f"{sign}{whole.replace(group, '')}.{fraction}{exponent}"), rest
    except ValueError:
        return None
