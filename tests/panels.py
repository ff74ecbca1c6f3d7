"""Panels whose truth comes from pvlib's CEC model, which the fits know nothing of."""

import numpy as np
import pandas as pd
from pvlib import pvsystem

from mpptkit.readers.sources import Curve

SHARP_SHEET = {
    **{"v_oc": 37.0, "i_sc": 8.6, "v_mp": 30.0, "i_mp": 7.84, "cells": 60},
    **{"alpha_sc": 0.003784, "beta_voc": -0.12173},
}


def true_parameters(irradiance, temperature):
    return pvsystem.calcparams_cec(
        irradiance, temperature, 0.003784, 1.57, 8.63, 4.96e-10, 89.8, 0.3, 10.0
    )


def true_table(irradiances=(100, 200, 400, 600, 800, 1000), temperatures=(15, 25, 50, 65)):
    light, heat = (a.ravel().astype(float) for a in np.meshgrid(irradiances, temperatures))
    points = pd.DataFrame(pvsystem.singlediode(*true_parameters(light, heat)))
    return points[["i_sc", "v_oc", "i_mp", "v_mp"]].assign(irradiance=light, temperature=heat)


def sweep(irradiance, temperature, start=0.0, noise=(0, 0), points=60, seed=0):
    """A curve from `start` of Voc to Voc, with noise in V and A."""
    five = true_parameters(irradiance, temperature)
    volts = np.linspace(start, 1, points) * pvsystem.v_from_i(0, *five)
    amps = pvsystem.i_from_v(volts, *five)
    random = np.random.default_rng(seed)
    volts, amps = (
        x + random.normal(0, s, points) for x, s in zip((volts, amps), noise, strict=True)
    )
    order = np.argsort(volts)
    return Curve(volts[order], amps[order], irradiance, temperature)


def shaded_sweep(irradiance, temperature, share=0.5):
    """One of three substrings gets `share` of the light."""
    lit, dim = (true_parameters(irradiance * s, temperature) for s in (1, share))
    amps = np.linspace(0, lit[0], 1000)
    volts = 2 * pvsystem.v_from_i(amps, *lit) + np.maximum(pvsystem.v_from_i(amps, *dim), -1.5)
    even = np.linspace(0, volts[0] / 3, 60)
    return Curve(even, np.interp(even, volts[::-1] / 3, amps[::-1]), irradiance, temperature)


def worst_miss(model, table, name="v_mp"):
    found = model.key_points(table["irradiance"], table["temperature"])[name]
    return np.abs(found / table[name] - 1).max()
