"""Keep the import paths of earlier releases working. A module loads only when it is asked for."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

HOMES = {
    "mpptkit.cli.output": "mpptkit.output",
    "mpptkit.device.installer": "mppt.net.installer",
    "mpptkit.pv.presets": "mpptkit.literature.panels",
    "mpptkit.pv.soundness": "mpptkit.soundness",
}


class _OldPaths:
    """The last finder that Python asks, and its loader. Both names give the same module."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(HOMES[module.__name__])


def keep_old_paths() -> None:
    sys.meta_path.append(_OldPaths())
