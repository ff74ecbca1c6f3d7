"""The rig that `--rig`, `--model` and `--board` describe."""

from pathlib import Path

from mpptkit.board import find_problems, load_board
from mpptkit.board.checks import refusal
from mpptkit.model import load
from mpptkit.output import note
from mpptkit.plant.likeness import another_panel
from mpptkit.plant.rigs import Rig, choose_rig


def rig_from_options(name: str, model: Path | None, board: str | None, replay: bool = False) -> Rig:
    """With `replay`, a curve will replace the rig's panel, so the board need not suit that."""
    given = load(model) if model else None
    rig = choose_rig(name, given, load_board(board, given) if board else None)
    if board and not (model or replay) and (problems := find_problems(rig.board, rig.model)):
        advice = f"That is the panel of {rig.name}; for your own, add --rig own --model MODEL."
        raise refusal(board, problems, advice)
    for caution in another_panel(rig.model, rig.generator.v_mp):
        note(caution)
    return rig
