"""The firmware's modules, compiled for whichever MicroPython is at the other end."""

import re
from collections.abc import Iterable
from pathlib import Path

import mppt
from mpptkit.image.build import compile_source

PACKAGE = Path(mppt.__file__).parent
_MPY_VERSION = 0x306  # 6.3, which native code must match exactly
_ARCHITECTURES = (
    None, "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp",
    "xtensa", "xtensawin", "rv32imc",
)  # fmt: skip


def core_paths() -> list[str]:
    """The control core: all of the package that needs no hardware."""
    paths = (path.relative_to(PACKAGE) for path in PACKAGE.rglob("[!.]*.py"))
    return sorted(p.as_posix() for p in paths if p.parts[0] not in ("boards", "station", "root"))


def architecture_of(mpy: int) -> str | None:
    """For mpy-cross, from `sys.implementation._mpy`. None if it takes only bytecode."""
    number = mpy >> 10 & 15
    known = mpy & 0x3FF == _MPY_VERSION and number < len(_ARCHITECTURES)
    return _ARCHITECTURES[number] if known else None


def as_bytecode(source: str) -> str:
    return re.sub(r"@micropython\.native\b", "", source)


def compile_modules(paths: Iterable[str], architecture: str | None) -> dict[str, bytes]:
    files = {}
    for path in paths:
        source = (PACKAGE / path).read_text("utf-8")
        source = source if architecture else as_bytecode(source)
        name = f"mppt/{path}"
        files[name.removesuffix("py") + "mpy"] = compile_source(source, name, architecture)
    return files
