"""The rig that `--rig`, `--model` and `--board` describe."""

from pathlib import Path

from mpptkit.output import note
from mpptkit.plant.likeness import another_panel
from mpptkit.plant.rigs import Rig
from mpptkit.sim.rigs import checked_rig


def rig_from_options(name: str, model: Path | None, board: str | None, replay: bool = False) -> Rig:
    rig = checked_rig(name, model, board, replay)
    for caution in another_panel(rig.model, rig.generator.v_mp):
        note(caution)
    return rig
