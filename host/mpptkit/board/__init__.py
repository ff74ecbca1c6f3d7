"""Board files: the TOML description of pins, sensors, converter, load and limits."""

from mpptkit.board.loading import load_board, preset_names
from mpptkit.board.schema import Board

__all__ = ["Board", "load_board", "preset_names"]
