"""Hold `build`'s estimate of a user's tick against the emulated Pico.

    python benchmarks/own_tracker.py

The measured figure is what the tracker adds to the mean tick, over a tracker with no tick.
"""

import tempfile
from pathlib import Path

import numpy as np

from mpptkit.lab.vetting import rehearse
from mpptkit.own_tracker import OwnTracker, choose_tracker
from mpptkit.plant.rigs import Rig, load_rig
from mpptkit.plant.sky import Sky
from mpptkit_hil.targets.emulator import Emulator

HEAD = """
import mpptkit
class Mine(mpptkit.Tracker):
    def start(self, window):
        super().start(window)
        self.a = self.b = 0
    def twice(self, number):
        return 2 * number
"""
TICK = "    def tick(self, v_mv, i_ma, phase):\n{}        return self.wanted_mv\n"
BODIES = {
    "nothing": [],
    "arithmetic": ["x = (v_mv >> 4) * i_ma + phase - 3"] * 20,
    "attributes": ["self.a = self.b + self.floor_mv"] * 15,
    "calls": ["x = self.twice(abs(v_mv))"] * 8,
    "a loop": ["for k in range(30):", "    x = k + v_mv"],
    "a prediction": ["x = self.predictor.v_mp_mv(i_ma >> 3, 250)"],
}


def mean_tick_us(rig: Rig) -> float:
    session, lengths = Emulator().power_on(rig, Sky.steady(800), 0), []
    session.pico.run_until(lambda: session.pico.duty() > 0, 5)
    session.wiring.on_tick = lambda began, ended: lengths.append(1e6 * (ended - began))
    session.pico.run(0.1)
    return np.mean(lengths)


def main() -> None:
    rig = load_rig()
    with tempfile.TemporaryDirectory() as folder:

        def tracker(source: str) -> tuple[OwnTracker, Rig]:
            Path(folder, "mine.py").write_text(source)
            own = choose_tracker(Path(folder, "mine.py"))
            return own, rig.with_tracker(own)

        plain_us = mean_tick_us(tracker(HEAD)[1])
        print(f"{'':14}{'estimate, µs':>14}{'measured, µs':>14}")
        for name, lines in BODIES.items():
            own, fitted = tracker(HEAD + TICK.format("".join(f"        {n}\n" for n in lines)))
            estimate_us = rehearse(own, rig, 1)[0].longest["tick"][0]
            print(f"{name:14}{estimate_us:14.0f}{mean_tick_us(fitted) - plain_us:14.0f}")


if __name__ == "__main__":
    main()
