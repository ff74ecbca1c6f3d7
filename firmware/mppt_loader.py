"""Load the firmware in half the time, so that all of it can be loaded before the converter starts.

For each module, `import` asks the file system for a folder, a .py and an .mpy, then opens it. On a
Pico each question takes 4 ms. Mounted over `mppt/`, this opens the .mpy first, and so knows all
three answers. A .py file is used only where there is no .mpy of its name.
"""

import sys

import vfs

_FOLDER = "/mppt"
_IS_FILE = (0x8000,) + (0,) * 9
_IS_FOLDER = (0x4000,) + (0,) * 9


class Loader:
    """Use it in a `with`. It steps aside on a board whose files are laid out otherwise."""

    def __init__(self) -> None:
        self._search_path = sys.path[:]
        self._root: vfs.VfsLfs2 | None = None
        self._name = ""  # of the module whose file is open, without its ending
        self._file: object = None

    def __enter__(self) -> None:
        for system, place in vfs.mount():
            if place == "/":
                self._root = system
        if self._root and self._find("/__init__"):
            vfs.mount(self, _FOLDER)
        else:
            self._root = None

    def __exit__(self, *_exception: object) -> None:
        sys.path[:] = self._search_path
        if self._root:
            vfs.umount(_FOLDER)

    def mount(self, *_options: object) -> None:
        pass

    umount = mount

    def stat(self, path: str) -> tuple:
        name, _, ending = path.partition(".")
        if name == "/":
            return _IS_FOLDER
        if ending in ("", "py", "mpy") and self._find(name):
            if ending == "mpy":
                return _IS_FILE
            raise OSError(2)
        if not ending and self._find(name + "/__init__"):
            return _IS_FOLDER
        return self._root.stat(_FOLDER + path)

    def open(self, path: str, mode: str) -> object:
        if path != self._name + ".mpy":
            return self._root.open(_FOLDER + path, mode)
        # The package has been found. Each `import time` would search the files for its like too.
        sys.path[:] = (".frozen",)
        self._name = ""
        return self._file

    def _find(self, name: str) -> bool:
        if name != self._name:
            try:
                self._file = self._root.open(_FOLDER + name + ".mpy", "rb")
            except OSError:
                return False
            self._name = name
        return True
