"""The firmware's source files, and those that a board short of room gets as one module."""

import re
from pathlib import Path

import mppt

PACKAGE = Path(mppt.__file__).parent
# A class that is written in layers. Joined, they take 2 kB less of the heap.
_LAYERS = {"track/hybrid.py": ("track/aiming.py", "track/measuring.py")}
LAYERS = {layer for layers in _LAYERS.values() for layer in layers}


def joined_source(path: str) -> str:
    """A module with its layers before it, in place of their imports."""
    layers = _LAYERS.get(path, ())
    source = "".join((PACKAGE / each).read_text("utf-8") for each in (*layers, path))
    for layer in layers:
        module = re.escape("mppt." + layer.removesuffix(".py").replace("/", "."))
        source = re.sub(rf"(?m)^from {module} import .*$", "", source)
    return source
