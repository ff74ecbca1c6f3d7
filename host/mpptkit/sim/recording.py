"""A simulation with its trace kept in memory, for a plot or for Python."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from mpptkit.own_tracker import OwnTracker
from mpptkit.plant.rigs import Rig
from mpptkit.sim.loop import Loop
from mpptkit.sim.profiles import Profile
from mpptkit.sim.simulate import Outcome, simulate
from mpptkit.sim.trace import Sample, sample


@dataclass(frozen=True, kw_only=True)
class Recording(Outcome):
    tracker: str
    trace: pd.DataFrame = field(repr=False, compare=False)  # the columns of `simulate --trace`
    # Drawn and within reach since the row before. A row's own power is only an instant's.
    joules: pd.DataFrame = field(repr=False, compare=False)


def record(
    rig: Rig,
    profile: Profile,
    tracker: str | OwnTracker | None,
    seed: int,
    interval: float,
    most_rows: int,
    on_sample: Callable[[Sample], object] | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Recording:
    """Keeps a row every `interval`, or every few if that would be over `most_rows`."""
    samples: list[Sample] = []
    joules: list[tuple[float, float]] = []
    every = max(int(profile.duration / interval / most_rows), 1)
    seen, last_offset, last = 0, 0.0, (0.0, 0.0)

    def keep(loop: Loop, offset: float) -> None:
        nonlocal seen, last_offset, last
        seen += 1
        if offset != last_offset:  # each run of a profile has a new plant
            last_offset, last = offset, (0.0, 0.0)
        if seen % every == 0:
            now = float(loop.plant.state.energy), float(loop.plant.state.reachable)
            samples.append(sample(loop, offset))
            joules.append((now[0] - last[0], now[1] - last[1]))
            last = now

    outcome = simulate(rig, profile, tracker, seed, on_sample, interval, on_progress, keep)
    return Recording(
        **vars(outcome),
        tracker=str(tracker or rig.board.tracker_name),
        trace=pd.DataFrame(samples, columns=Sample._fields),
        joules=pd.DataFrame(joules, columns=["drawn", "available"]),
    )
