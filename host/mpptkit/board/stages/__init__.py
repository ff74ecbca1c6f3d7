"""What the host knows of each converter's shape. A stage is a module with the names of `Stage`."""

from collections.abc import Iterator
from typing import Protocol

from mpptkit.board.schema import Board
from mpptkit.board.stages import boost, buck
from mpptkit.board.stages.volts import Extremes, Volts


class Stage(Protocol):
    MOST_DUTY: float
    SHEDDING: float  # how much faster than it rises the duty may fall; 0 for the limiter's own rule
    STEPS: str  # "up" or "down"
    SWITCH_IS_HIGH: bool  # it needs a bootstrap, and its body diode lets the battery flow back
    SWITCH_SENSE_NEGATIVE: bool  # a grounded shunt in the switch's loop goes below ground

    def duty(self, v_pv: float, v_out: float) -> float:
        """The duty between two voltages, without losses and in continuous conduction."""

    def switched_volts(self, v_oc: float, v_out: float) -> float:
        """The most that the switch chops: a step of duty puts that much more on the inductor."""

    def stiffness(self, v_oc: float, v_out: float) -> float:
        """The most that the panel's voltage falls for a unit of duty."""

    def on_volts(self, v_pv: float, v_out: float) -> float:
        """What lies across the inductor while the switch is on."""

    def shares(self, duty: float) -> tuple[float, float]:
        """The panel's and the output's current, as fractions of the inductor's."""

    def peak_current(self, most: Extremes, dcm_ohms: float) -> float:
        """The inductor's highest current in any weather. `dcm_ohms` is 2Lf."""

    def problems(self, board: Board, volts: Volts) -> Iterator[str]:
        """Why this stage cannot join that panel to the board's load."""

    def cautions(self, board: Board, volts: Volts) -> Iterator[str]: ...


STAGES: dict[str, Stage] = {"boost": boost, "buck": buck}


def stage_of(board: Board) -> Stage:
    return STAGES[board.converter.stage]
