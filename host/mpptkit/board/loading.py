"""Find and read a board file."""

import os
import tomllib
from pathlib import Path

from mpptkit.board.schema import Board

_PRESETS = Path(__file__).with_name("presets")


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_board(name_or_path: str | os.PathLike[str] = "pico") -> Board:
    preset = name_or_path in preset_names()
    path = _PRESETS / f"{name_or_path}.toml" if preset else Path(name_or_path)
    return Board.model_validate(tomllib.loads(path.read_text("utf-8")))
