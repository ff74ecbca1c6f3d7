"""What happened in a run. A row covers the time since the row before it."""

import csv
import io
import math
from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpptkit.plant.plant import Plant
from mpptkit.plant.rigs import Rig
from mpptkit.plant.state import PLANT, V_OUT

_FROM_PLANT = (
    "v_pv", "i_pv", "v_mpp", "p_mpp", "v_out", "i_battery", "i_inductor", "soc",
    "energy", "reachable", "peak_v_out", "peak_i_inductor",
)  # fmt: skip
_FROM_GATE = ("duty", "lowest_duty", "highest_duty", "enable", "starts")
_COLUMNS = ("time", "irradiance", *_FROM_PLANT, *_FROM_GATE)
_SLOTS = {name: PLANT.fields[name][1] // 8 for name in _FROM_PLANT}  # type: ignore[index]
_CSV = (
    "time", "irradiance", "v_pv", "i_pv", "power", "v_mpp", "p_mpp", "v_out", "i_battery", "soc",
    "duty", "enable",
)  # fmt: skip


def codes_per_unit(rig: Rig, channel: int) -> float:
    """Of a faultless sensor."""
    sensor = list(rig.board.sensors.fast().values())[channel]
    return float(4096 * (1 - sensor.zero) / sensor.full_scale)


class Status(NamedTuple):
    state: str
    reason: str
    stage: str
    notices: tuple[str, ...]
    load: str = ""  # the load output, if the board has one


class Gate:
    """Sees every change of the pins, however far apart the rows are."""

    def __init__(self) -> None:
        self.duty = self.lowest = self.highest = 0.0
        self.enable = False
        self.starts = 0

    def note(self, duty: float, enable: bool) -> None:
        self.duty = duty
        if duty < self.lowest:
            self.lowest = duty
        if duty > self.highest:
            self.highest = duty
        if enable != self.enable:
            self.enable = enable
            self.starts += enable

    def take(self) -> tuple[float, ...]:
        lowest, highest = min(self.lowest, self.duty), max(self.highest, self.duty)
        self.lowest, self.highest = math.inf, -math.inf
        return self.duty, lowest, highest, self.enable, self.starts


class Trace:
    """`trace["v_pv"]` is a column. `statuses` has None where the firmware was not asked."""

    def __init__(self, plant: Plant, gate: Gate) -> None:
        self.statuses: list[Status | None] = []
        self._plant, self._gate = plant, gate
        self._values = array("d")
        self._live = memoryview(plant.state.base.view(np.float64, np.ndarray))
        self._status: Status | None = None

    def __len__(self) -> int:
        return len(self.statuses)

    def record(self, seconds: float, status: Status | None) -> None:
        live, values = self._live, self._values
        values.extend((seconds, self._plant.irradiance))
        values.extend([live[slot] for slot in _SLOTS.values()])
        values.extend(self._gate.take())
        live[_SLOTS["peak_v_out"]] = live[_SLOTS["peak_i_inductor"]] = 0
        if status != self._status:
            self._status = status
        self.statuses.append(self._status)  # one object for a stretch of equal ones

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        if name == "power":
            return self["v_pv"] * self["i_pv"]
        if name == "v_over_mpp":
            return self["v_pv"] - self["v_mpp"]
        if name == "v_out_sensed":
            rig = self._plant.rig
            offset = rig.faults.offset_lsb / codes_per_unit(rig, V_OUT)
            return self["v_out"] * rig.faults.gains[V_OUT] + offset
        return np.array(self._values[_COLUMNS.index(name) :: len(_COLUMNS)])

    def to_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(_CSV + Status._fields)
        rows = np.column_stack([self[name] for name in _CSV])
        for (seconds, *row), status in zip(rows, self.statuses, strict=True):
            status = status or Status("", "", "", ())
            words = (*status[:3], " ".join(status.notices), status.load)
            writer.writerow([f"{seconds:.3f}", *(f"{value:.6g}" for value in row), *words])
        return text.getvalue()
