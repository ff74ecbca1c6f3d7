"""A tracker of twenty lines, against perturb and observe (P&O).

    python examples/my_tracker.py
    mpptkit simulate --profile steps --tracker examples/my_tracker.py --tracker po

P&O steps the voltage and keeps going while the power rises. Rising light fools it, as every step
then looks good. This one rests after each step to see what the light alone does, and subtracts it.
"""

import mpptkit


class StepAndRest(mpptkit.Tracker):
    name = "step-and-rest"

    def start(self, window):
        super().start(window)  # guesses the peak from the open-circuit voltage
        self.step_mv = self.settings.v_mp_mv // 300
        self.powers = []

    def update(self, window):
        if window.limited:  # a limit holds the panel, so a step would tell nothing
            self.powers = []
            return
        self.powers.append(window.v_mv * window.i_ma)
        if len(self.powers) == 3:
            before, stepped, rested = self.powers
            if stepped - before < rested - stepped:  # the step did worse than the light alone
                self.step_mv = -self.step_mv
            self.powers = [rested]
        if len(self.powers) == 1:
            self.wanted_mv += self.step_mv


if __name__ == "__main__":
    import pandas as pd

    # Clouds: the light goes from 300 to 1000 W/m² in 7 s and back, twice.
    clouds = pd.DataFrame({"seconds": range(0, 29, 7), "irradiance": [300, 1000, 300, 1000, 300]})
    runs = [mpptkit.simulate(tracker=each, weather=clouds) for each in (StepAndRest, "po")]
    for run in runs:
        print(f"{run.tracker:15}{run.tracking_efficiency:.3%}")
    runs[0].plot(runs[1]).savefig("my_tracker.png")
