"""Run a tracker through a profile and score it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mppt import track
from mppt.image import decode
from mpptkit.errors import InputError
from mpptkit.image.container import make_image
from mpptkit.own_tracker import OwnTracker
from mpptkit.plant.plant import TICK_S
from mpptkit.plant.rigs import Rig
from mpptkit.sim.baselines import BASELINE_NAMES, BEST_PO, BEST_PO_CONTROL, DUTY_BASELINES
from mpptkit.sim.loop import Loop
from mpptkit.sim.profiles import Event, Profile, Run

CONTENDERS = (*track.NAMES, *BASELINE_NAMES)
_NEAR_PEAK = 0.99
_STAYS_S = 1.0  # under shade, how long power must stay near the peak to count as found
_WATCH_S = 2.5


@dataclass(frozen=True)
class Score:
    energy_j: float
    available_j: float
    settling_s: tuple[float, ...] = ()  # for each event; infinite if it never settles
    unreachable_j: float = 0.0  # of the available: a buck's highest duty cannot draw it
    delivered_j: float = 0.0  # to the output

    @property
    def efficiency(self) -> float:
        """The tracker's share of what the converter can reach."""
        return _share(self.energy_j, self.available_j - self.unreachable_j)

    @property
    def conversion_efficiency(self) -> float:
        return _share(self.delivered_j, self.energy_j)

    @property
    def unreachable_share(self) -> float:
        return _share(self.unreachable_j, self.available_j)


def _share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else float("nan")


def check_tracker(name: str | OwnTracker | None) -> None:
    if isinstance(name, str) and name not in CONTENDERS:
        raise InputError(f"No tracker is named {name!r}. Choose from {', '.join(CONTENDERS)}.")


def make_loop(rig: Rig, run: Run, tracker: str | OwnTracker | None, seed: int) -> Loop:
    """`tracker` is any of CONTENDERS, a user's own, or None for the one in the rig's board file."""
    check_tracker(tracker)
    rig = run.rig_for(rig)
    if isinstance(tracker, OwnTracker):
        return Loop(rig.with_tracker(tracker), run.sky, seed)
    if tracker in DUTY_BASELINES:
        baseline = DUTY_BASELINES[tracker](decode(make_image(rig.board, rig.model)))
        return Loop(rig, run.sky, seed, baseline)
    if tracker is not None:
        rig = rig.with_board(
            control=BEST_PO_CONTROL if tracker == BEST_PO else {"tracker": tracker}
        )
    return Loop(rig, run.sky, seed)


def score_run(
    loop: Loop, run: Run, watch: Callable[[Loop], None] | None = None, every: float = 10.0
) -> Score:
    """Drive `loop` to the end of `run`, calling `watch` each `every` seconds."""
    plant, period = loop.plant, max(round(every / TICK_S), 1)
    state = plant.state

    def run_until(seconds: float) -> None:
        end = round(seconds / TICK_S)
        while plant.ticks < end:
            loop.run_ticks(min(end - plant.ticks, period - plant.ticks % period))
            if watch and not plant.ticks % period:
                watch(loop)

    def settling(event: Event) -> float:
        """Seconds from the start of a change until power stays within 1 % of the peak."""
        run_until(event.begins)
        abrupt = event.ends == event.begins
        last_miss = event.begins
        for tick in range(
            round((event.holds_until - event.begins if abrupt else _WATCH_S) / TICK_S)
        ):
            now = event.begins + (tick + 1) * TICK_S
            run_until(now)
            if state.v_pv * state.i_pv < _NEAR_PEAK * state.p_reach:
                last_miss = now
            elif not abrupt and now - max(last_miss, event.ends) >= _STAYS_S:
                return last_miss - event.begins
        return last_miss - event.begins if abrupt and now - last_miss > _STAYS_S else np.inf

    run_until(run.scored_from)
    before = _meters(state)
    settling_s = tuple(round(settling(event), 6) for event in run.events)
    run_until(run.sky.duration)
    energy, available, reachable, delivered = (_meters(state) - before).tolist()
    return Score(energy, available, settling_s, available - reachable, delivered)


def _meters(state: Any) -> Any:
    return np.array([state.energy, state.available, state.reachable, state.delivered])


def profile_efficiency(profile: Profile, scores: Sequence[Score]) -> float:
    if profile.weights is None:
        return total(scores).efficiency
    return float(np.dot(profile.weights, [score.efficiency for score in scores]))


def total(scores: Sequence[Score]) -> Score:
    return Score(
        sum(score.energy_j for score in scores),
        sum(score.available_j for score in scores),
        tuple(seconds for score in scores for seconds in score.settling_s),
        sum(score.unreachable_j for score in scores),
        sum(score.delivered_j for score in scores),
    )
