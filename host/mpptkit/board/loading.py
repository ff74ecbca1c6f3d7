"""Find, read and check a board file."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from mpptkit.board import stand_ins
from mpptkit.board.checks import find_problems, refusal
from mpptkit.board.misfits import describe, path_of
from mpptkit.board.schema import FORMAT, Board
from mpptkit.errors import InputError
from mpptkit.readers import read_toml

if TYPE_CHECKING:
    from mpptkit.model import Model

_PRESETS = Path(__file__).with_name("presets")
_CHOICES: tuple[str, ...] = (
    "format",
    "chip",
    "stage",
    "tracker",
    "predictor",
    "type",
    "chemistry",
    "side",
    "reads",
    "mode",
    "allow",
)
_CHOICES += ("driver", "active", "gate_active", "rectifier_active", "enable_active")


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def board_path(name_or_path: str | os.PathLike[str]) -> Path:
    """The file behind a preset's name, or the path itself."""
    if name_or_path in preset_names():
        return _PRESETS / f"{name_or_path}.toml"
    path = Path(name_or_path)
    if not path.suffix and not os.path.exists(path):
        name = os.fspath(name_or_path)
        if os.path.isfile(f"{name}.toml"):
            raise InputError(f"There is no board named {name!r}; did you mean {name}.toml?")
        variant = " For a C3, edit a copy: `mpptkit board esp32 -o my.toml`."
        raise InputError(
            f"There is no board named {name!r}; give {', '.join(preset_names())}, "
            f"or the path of a board file.{variant if name.lower().endswith('c3') else ''}"
        )
    if path.suffix.lower() == ".json":
        raise InputError(f"{path}: is JSON, as a model is, but a board file (TOML) belongs here.")
    return path


def load_board(
    name_or_path: str | os.PathLike[str] = "pico", model: "Model | None" = None
) -> Board:
    """A preset or a board file that can work, with `model`'s panel if one is given.

    Otherwise an InputError lists every problem.
    """
    path = board_path(name_or_path)
    document = {"name": path.stem[:60]} | _plainly(read_toml(path))
    version = document.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path}: is a board file of format {version}, and this mpptkit reads up to "
            f"format {FORMAT}; upgrade mpptkit."
        )
    if not document.keys() & {"chip", "converter", "sensors", "load"}:
        raise InputError(f"{path}: is not a board file; start one with `mpptkit board -o FILE`.")
    board, problems = _examine(document, model)
    if board and not problems:
        return board
    if path.parent != _PRESETS:
        raise refusal(str(path), problems)
    advice = (
        f"Describe your own converter: run `mpptkit board {path.stem} -o my.toml`, edit that file, "
        "and give --board my.toml."
    )
    raise refusal(f"board {path.stem}", problems, advice)


def _plainly(table: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    """A choice may be typed in any case, and a number in quotes."""
    plain = dict(table)
    for key, value in table.items():
        if isinstance(value, dict) and depth < 2:
            plain[key] = _plainly(value, depth + 1)
        elif isinstance(value, str) and key in _CHOICES:
            text = value.strip().lower()
            text = text.replace("-", "") if key == "chip" else text.replace("/", "-")
            plain[key] = int(text) if re.fullmatch("[0-9]{1,4}", text) else text
    return plain


def _examine(document: dict[str, Any], model: "Model | None") -> tuple[Board | None, list[str]]:
    """The board if the file fits the schema, and every problem either way."""
    try:
        board = Board.model_validate(document)
    except ValidationError as error:
        misfits = error.errors()
    else:
        return board, find_problems(board, model)
    problems = [describe(misfit, document) for misfit in misfits]
    gaps: list[list[str]] = []
    unknown: list[list[str]] = []
    for misfit in misfits:
        (unknown if misfit["type"] == "extra_forbidden" else gaps).append(path_of(misfit, document))
    if boards := stand_ins.filled(document, gaps, unknown):
        first, second = (find_problems(board, model) for board in boards)
        problems += [text for text in first if text in second]
    return None, problems
