"""What a board's gate driver makes of the levels on its pins, as the datasheets' tables give it."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from mpptkit.board import Board


class Wave(NamedTuple):
    """A pin through one PWM period: it starts at `level`, and changes at `edge`, if under 1."""

    level: bool
    edge: float = 1.0


class Switches(NamedTuple):
    """What the switches do. The numbers are shares of the period."""

    control: float
    enabled: bool
    rectifier: float
    backflow: bool  # true without such a switch
    both: float  # for which the two switches are told to short the supply


def switches(board: Board, wave: Callable[[int], Wave]) -> Switches:
    converter = board.converter

    def signal(pin: int | None, active: str, unwired: bool) -> Wave:
        if pin is None:
            return Wave(unwired)
        level, edge = wave(pin)
        return Wave(level == (active == "high"), edge)

    inputs = (
        signal(converter.enable_pin, converter.enable_active, True),
        signal(converter.gate_pin, converter.gate_active, False),
        signal(converter.rectifier_pin, converter.rectifier_active, False),
    )
    control = enabled = rectifier = both = 0.0
    for began, ended in pairwise(sorted({0.0, 1.0, *(edge for _, edge in inputs)})):
        enable, first, second = (level == (began < edge) for level, edge in inputs)
        if converter.driver == "in-sd":
            second = not first
        share = enable * (ended - began)
        enabled += share
        control += share * first
        rectifier += share * second
        both += share * (first and second)
    closed = True
    if board.backflow:
        level, edge = signal(board.backflow.pin, board.backflow.active, True)
        closed = level == (edge > 0)
    return Switches(control, enabled > 0, rectifier, closed, both)
