from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpptkit import InputError
from mpptkit.fitting import fit_curve
from mpptkit.readers import read_curve
from mpptkit.readers.sources import Curve
from panels import shaded_sweep, sweep, true_parameters

DARK = pd.read_csv(Path(__file__).parent.parent / "fixtures" / "dark-curves.csv", comment="#")


@pytest.mark.parametrize(
    ("name", "cells", "celsius", "best"),
    [("RTFrance.csv", 1, 33, 7.7301e-4), ("Photowatt25.csv", 36, 45, 2.0530e-3)],
)
def test_the_classic_curves_reach_the_best_known_error(data, name, cells, celsius, best):
    curve = read_curve(data / "curves" / name)
    found = fit_curve(curve, cells, celsius)
    assert found.rmse == pytest.approx(best, rel=3e-5)
    assert np.std(found.current(curve.voltage) - curve.current) == pytest.approx(best, rel=1e-4)


def test_a_second_diode_is_at_least_as_good_as_the_best_known(data):
    assert fit_curve(read_curve(data / "curves" / "RTFrance.csv"), 1, 33, 2).rmse <= 7.4194e-4


@pytest.mark.parametrize(
    ("kelvin", "limit", "outliers"), [(290, 0.05, [8]), (295, 0.05, []), (300, 0.12, [])]
)
def test_two_diodes_follow_the_printed_dark_curves(kelvin, limit, outliers):
    volts, amps = DARK[["voltage", str(kelvin)]].dropna().to_numpy().T
    found = fit_curve(Curve(volts, amps), 36, kelvin - 273.15, diodes=2)
    assert [v for v, _ in found.outliers] == outliers
    kept = ~np.isin(volts, [0, *outliers])
    worst = np.abs(found.current(volts[kept]) / amps[kept] - 1).max()
    assert found.worst_error == pytest.approx(worst, rel=1e-3)
    assert worst < limit
    assert found.photocurrent == 0


@settings(max_examples=15)
@given(st.floats(50, 1200), st.floats(-10, 70), st.sampled_from([0, 0.2]), st.integers(12, 900))
def test_an_exact_curve_gives_its_parameters_back(irradiance, celsius, start, points):
    found = fit_curve(sweep(irradiance, celsius, start, points=points), 60, celsius)
    five = (
        *(found.photocurrent, *found.saturation_current),
        *(found.resistance_series, found.resistance_shunt, *found.nNsVth),
    )
    assert five == pytest.approx(true_parameters(irradiance, celsius), rel=1e-4, abs=0)


@pytest.mark.parametrize("photocurrent", [0, 5])
def test_two_diodes_are_told_apart(photocurrent):
    v_d, thermal = np.linspace(-0.1, 0.68, 70), 0.025692579
    amps = photocurrent - 1e-10 * np.expm1(v_d / 1.1 / thermal) - v_d / 50
    amps -= 1e-5 * np.expm1(v_d / 2.2 / thermal)
    found = fit_curve(Curve(v_d - 0.005 * amps, amps), 1, 25, diodes=2)
    assert found.ideality == pytest.approx((1.1, 2.2), rel=1e-3)
    assert found.dark == (photocurrent == 0)


@pytest.mark.parametrize("places", [[0], [20], [30, 31], [48], [56], [59]])
def test_spikes_are_dropped_and_reported(places):
    curve = sweep(1000, 25, noise=(0.005, 0.002))
    curve.current[places] += 4
    found = fit_curve(curve, 60, 25)
    assert [v for v, _ in found.outliers] == curve.voltage[places].tolist()
    assert found.resistance_series == pytest.approx(0.3, rel=0.03)


@pytest.mark.parametrize("pattern", ["*.log", "I-V_SAMPLE_A_*"])
def test_real_cells_fit_whole(data, pattern):
    for file in (data / "curves").glob(pattern):
        found = fit_curve(read_curve(file), 1, 25)
        assert (found.dark, found.outliers) == ("dark" in file.name, ())
        assert found.worst_error < 0.1


def test_a_real_shaded_curve_is_named(data):
    with pytest.raises(InputError, match="partly shaded"):
        fit_curve(read_curve(data / "curves" / "shaded_three_steps.csv"), 60, 25)


def test_a_shaded_curve_is_fitted_only_on_request():
    with pytest.raises(InputError, match="--allow-shaded"):
        fit_curve(shaded_sweep(800, 25), 60, 25)
    assert fit_curve(shaded_sweep(800, 25), 60, 25, allow_shaded=True).rmse > 0.1


@settings(max_examples=30)
@given(st.lists(st.tuples(*[st.integers(-5, 40)] * 2), min_size=1, max_size=20))
def test_any_points_give_a_finite_fit_or_a_refusal(points):
    try:
        found = fit_curve(Curve(*np.array(sorted(points), dtype=float).T), 36, 25)
    except InputError:
        return
    assert np.isfinite([found.rmse, found.photocurrent, *found.ideality]).all()
