"""`mpptkit.simulate`: one tracker's run, from Python."""

import tempfile
import warnings
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mpptkit.board import Board
from mpptkit.errors import InputError
from mpptkit.model import Model
from mpptkit.own_tracker import choose_tracker
from mpptkit.plant.builds import hard_build
from mpptkit.plant.likeness import another_panel
from mpptkit.plant.plant import TICK_S
from mpptkit.plant.rigs import DEFAULT_RIG, OWN_RIG
from mpptkit.readers.weather import Weather, read_weather
from mpptkit.sim import profiles
from mpptkit.sim.recording import Recording, record
from mpptkit.sim.rigs import PathLike, checked_rig
from mpptkit.sim.scoring import CONTENDERS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 100_000


class Simulation(Recording):
    def plot(self, *others: "Simulation") -> "Figure":
        """Power, panel voltage and loss over time, beside those of `others` under the same sky."""
        from mpptkit.reports.trackers import plot_runs

        return plot_runs([self, *others])


def simulate(
    model: Model | PathLike | None = None,
    board: Board | PathLike | None = None,
    rig: str | None = None,
    tracker: Any = None,
    profile: str | None = "steps",
    weather: pd.DataFrame | PathLike | None = None,
    seed: int = 0,
    *,
    build: str | None = None,
    sensors: bool = True,
    interval: float = 0.1,
) -> Simulation:
    """Run the firmware's own core, with a tracker, on a simulated panel and converter.

    `tracker` is a name, a subclass of `mpptkit.Tracker` or a .py file. With no `rig`, the panel is
    one like `model`, or else the reference panel. `weather` replaces `profile`. `build` gives the
    converter a hard build's flaws. The trace has a row every `interval` seconds.
    """
    if not TICK_S <= interval <= 3600:
        raise InputError(f"interval is {interval:g} s, and must be from {TICK_S} to 3600.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}, and must be a whole number from 0 up.")
    chosen = None if tracker is None else choose_tracker(tracker, CONTENDERS)
    plant = checked_rig(rig or (OWN_RIG if model else DEFAULT_RIG), model, board)
    for caution in another_panel(plant.model, plant.generator.v_mp):
        warnings.warn(caution, stacklevel=2)
    plant = hard_build(plant, build, seed)
    if not sensors:
        plant = plant.sensorless()
    if weather is None:
        plan = profiles.make_profile(profile or "steps", plant, seed)
    else:
        plan = profiles.sky_profile("weather", profiles.weather_sky(_weather(weather), plant))
    return Simulation(**vars(record(plant, plan, chosen, seed, interval, _MOST_ROWS)))


def _weather(given: pd.DataFrame | PathLike) -> Weather:
    """A DataFrame is read as a file is, with all the same headings and checks."""
    if not isinstance(given, pd.DataFrame):
        return read_weather(given)
    with tempfile.TemporaryDirectory() as folder:
        path, timed = Path(folder, "weather"), isinstance(given.index, pd.DatetimeIndex)
        given.to_csv(path, index=timed, index_label="time")
        try:
            return read_weather(path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), "weather")) from None
