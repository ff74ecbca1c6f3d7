"""Board files: the TOML description of pins, sensors, converter, load and limits."""

from mpptkit.board.checks import check_board, find_cautions, find_problems
from mpptkit.board.loading import load_board, preset_names
from mpptkit.board.schema import Board

__all__ = ["Board", "check_board", "find_cautions", "find_problems", "load_board", "preset_names"]
