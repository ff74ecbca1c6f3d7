"""Run the firmware's controller on a plant of your own: here, an ideal boost into a 53 V battery.

    python examples/own_plant.py

The controller takes three ADC counts and gives a duty, as on a board.
"""

import numpy as np

import mpptkit

BATTERY_V = 53.0
LIGHT, HEAT = 800, 45  # W/m² and °C
FULL_SCALES = np.array([50, 12, 66])  # panel V, panel A and output V, from `mpptkit board pico`

model = mpptkit.fit({"v_oc": 37.0, "i_sc": 8.6, "v_mp": 30.0, "i_mp": 7.84, "cells": 60})
peak = model.key_points(LIGHT, HEAT)
curve_v = np.linspace(0, peak["v_oc"], 500)
curve_i = model.current(curve_v, LIGHT, HEAT)

core = mpptkit.controller(model, "pico")
noise = np.random.default_rng(0)  # a reading with no noise at all is taken for a stuck sensor
volts, amps, watts = curve_v[-1], 0.0, []
for tick in range(round(5 / core.tick_seconds)):
    counts = np.array([volts, amps, BATTERY_V]) / FULL_SCALES * 65535 + noise.normal(0, 10, 3)
    duty = core.tick(*counts)
    core.service(tick * core.tick_seconds, irradiance=LIGHT, temperature=HEAT)

    # The plant. A boost holds its input at (1 - duty) times its output, and takes a moment to.
    volts += 0.5 * (min((1 - duty) * BATTERY_V, curve_v[-1]) - volts)
    amps = np.interp(volts, curve_v, curve_i)
    watts.append(volts * amps)

print(f"{core.state}: {np.mean(watts[-500:]):.1f} W of {peak['p_mp']:.1f} W")
