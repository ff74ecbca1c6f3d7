"""One tracker on one rig through one profile."""

from collections.abc import Callable
from dataclasses import dataclass

from mppt.reasons import TEXT, TRACKING
from mpptkit.own_tracker import OwnTracker
from mpptkit.plant.rigs import Rig
from mpptkit.sim.loop import Loop
from mpptkit.sim.profiles import Profile
from mpptkit.sim.scoring import make_loop, profile_efficiency, score_run, total
from mpptkit.sim.trace import Sample, sample


@dataclass(frozen=True)
class Outcome:
    tracking_efficiency: float  # NaN in the dark
    energy_wh: float
    available_wh: float
    simulated_s: float
    rows: dict[str, float]  # each run's efficiency
    settling_s: tuple[float, ...]
    seconds_by_reason: dict[str, float]  # what the controller was doing, by its own account
    notices: list[str]  # that stood at the end
    unreachable_wh: float = 0.0  # of the available. The tracking efficiency leaves it out
    conversion_efficiency: float = float("nan")  # from the panel to the output

    def remarks(self) -> list[str]:
        """Whatever the controller did but track, and its notices, as sentences."""
        others = {key: each for key, each in self.seconds_by_reason.items() if key != TRACKING}
        return [f"For {seconds:g} s: {TEXT[reason]}." for reason, seconds in others.items()] + [
            f"Notice: {TEXT[notice]}." for notice in self.notices
        ]


def simulate(
    rig: Rig,
    profile: Profile,
    tracker: str | OwnTracker | None = None,
    seed: int = 0,
    on_sample: Callable[[Sample], object] | None = None,
    interval: float = 1.0,
    on_progress: Callable[[float], None] | None = None,
    on_loop: Callable[[Loop, float], None] | None = None,
) -> Outcome:
    """Memory does not grow with simulated time.

    Every `interval` seconds `on_sample` is called, and `on_loop` with the time of earlier runs.
    """
    scores, done, duration = [], 0.0, profile.duration
    reasons: dict[str, float] = {}

    def watch(loop: Loop) -> None:
        reason = loop.controller.reason
        reasons[reason] = round(reasons.get(reason, 0) + interval, 6)
        if on_sample:
            on_sample(sample(loop, done))
        if on_loop:
            on_loop(loop, done)
        if on_progress:
            on_progress((done + loop.plant.seconds) / duration)

    for run in profile.runs:
        loop = make_loop(rig, run, tracker, seed)
        scores.append(score_run(loop, run, watch, interval))
        done += run.sky.duration
    whole = total(scores)
    return Outcome(
        profile_efficiency(profile, scores),
        whole.energy_j / 3600,
        whole.available_j / 3600,
        duration,
        {run.label: score.efficiency for run, score in zip(profile.runs, scores, strict=True)},
        whole.settling_s,
        reasons,
        loop.controller.notices(),
        whole.unreachable_j / 3600,
        whole.conversion_efficiency,
    )
