"""What the host knows of each converter's shape. A stage is a module with the names of `Stage`."""

from collections.abc import Iterator
from typing import Protocol

from mpptkit.board.schema import Board
from mpptkit.board.stages import boost, buck
from mpptkit.board.stages.volts import Volts


class Stage(Protocol):
    MOST_DUTY: float

    def duty(self, v_pv: float, v_out: float) -> float:
        """The duty between two voltages, without losses and in continuous conduction."""

    def switched_volts(self, v_oc: float, v_out: float) -> float:
        """The most that the switch chops: a step of duty puts that much more on the inductor."""

    def stiffness(self, v_oc: float, v_out: float) -> float:
        """The most that the panel's voltage falls for a unit of duty."""

    def problems(self, board: Board, volts: Volts) -> Iterator[str]:
        """Why this stage cannot join that panel to the board's load."""

    def cautions(self, board: Board, volts: Volts) -> Iterator[str]: ...


_STAGES: dict[str, Stage] = {"boost": boost, "buck": buck}


def stage_of(board: Board) -> Stage:
    return _STAGES[board.converter.stage]
