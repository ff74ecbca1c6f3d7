"""Compile with numba, and cache the result."""

import zlib
from pathlib import Path
from typing import Any

from numba import njit

compiled = njit(error_model="numpy")

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_FINGERPRINT = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))


def entry_point(function: Any) -> Any:
    """Cached, with all that it calls.

    numba notices a change only in the function's own file, so its name carries the others'.
    """
    function.__qualname__ += f"_{_FINGERPRINT:08x}"
    return njit(cache=True, error_model="numpy")(function)
