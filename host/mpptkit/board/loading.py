"""Find, read and check a board file."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from mpptkit.board.checks import find_problems, refusal
from mpptkit.board.misfits import describe, path_of
from mpptkit.board.schema import FORMAT, Board
from mpptkit.errors import InputError
from mpptkit.readers import read_toml

if TYPE_CHECKING:
    from mpptkit.model import Model

_PRESETS = Path(__file__).with_name("presets")


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def board_path(name_or_path: str | os.PathLike[str]) -> Path:
    """The file behind a preset's name, or the path itself."""
    if name_or_path in preset_names():
        return _PRESETS / f"{name_or_path}.toml"
    path = Path(name_or_path)
    if not path.suffix and not os.path.exists(path):
        raise InputError(
            f"There is no board named {os.fspath(name_or_path)!r}; "
            f"give {' or '.join(preset_names())}, or the path of a board file."
        )
    return path


def load_board(
    name_or_path: str | os.PathLike[str] = "pico", model: "Model | None" = None
) -> Board:
    """A preset or a board file that can work, with `model`'s panel if one is given.

    Otherwise an InputError lists every problem.
    """
    path = board_path(name_or_path)
    document = {"name": path.stem[:60]} | read_toml(path)
    version = document.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path}: is a board file of format {version}, and this mpptkit reads up to "
            f"format {FORMAT}; upgrade mpptkit."
        )
    if not document.keys() & {"chip", "converter", "sensors", "load"}:
        raise InputError(f"{path}: is not a board file; start one with `mpptkit board -o FILE`.")
    board, problems = _validate(document)
    if board:
        problems += find_problems(board, model)
    if board and not problems:
        return board
    if path.parent != _PRESETS:
        raise refusal(str(path), problems)
    advice = f"Describe your own converter: `mpptkit board {path.stem} -o my.toml`, then --board."
    raise refusal(f"board {path.stem}", problems, advice)


def _validate(document: dict[str, Any]) -> tuple[Board | None, list[str]]:
    """The misfits, and the board that remains without them, so that it can be checked too."""
    try:
        return Board.model_validate(document), []
    except ValidationError as error:
        misfits = error.errors()
    problems = [describe(misfit, document) for misfit in misfits]
    for *tables, key in [path_of(misfit, document) for misfit in misfits]:
        table = document
        for name in tables:
            table = table[name]
        table.pop(key, None)
    try:
        return Board.model_validate(document), problems
    except ValidationError:
        return None, problems
