import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib import pvsystem
from scipy.special import wrightomega

import mpptkit
from mpptkit.pv import diode, multidiode

HARD = 5.136695, 1.8739027e-9, 1.065, 381.68, 2.6815277


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


panels = st.tuples(
    decades(-12, 3),
    decades(-30, -3),
    st.just(0.0) | decades(-9, 2),
    st.just(np.inf) | decades(0, 18),
    decades(-2, 2),
)


@pytest.mark.parametrize("number", [1, 2])
def test_solver_matches_the_twenty_digit_curves(data, number):
    sets = pd.read_csv(data / "precise" / f"precise_iv_curves_parameter_sets{number}.csv")
    text = (data / "precise" / f"precise_iv_curves{number}.json").read_text()
    for row, curve in zip(sets.itertuples(), json.loads(text)["IV Curves"], strict=True):
        a = row.n * row.cells_in_series * diode.VOLTS_PER_KELVIN * float(curve["Temperature"])
        five = (*row[2:6], a)
        for name, value in mpptkit.key_points(*five).items():
            assert value == pytest.approx(float(curve[name]), rel=1e-12, abs=0)
        volts, amps = (np.array(curve[key], dtype=float) for key in ("Voltages", "Currents"))
        np.testing.assert_allclose(diode.current(volts, *five), amps, rtol=1e-10, atol=1e-13)
        np.testing.assert_allclose(diode.voltage(amps, *five), volts, rtol=1e-10, atol=1e-10)


def test_a_voltage_far_past_voc_gives_a_current():
    assert diode.current(2000, *HARD) == pytest.approx(-1808.4457, abs=1e-4)
    points = mpptkit.key_points(*HARD)
    found = [points[name] for name in ("v_oc", "v_mp", "p_mp")]
    assert found == pytest.approx([58.19323, 45.67694, 214.72635], abs=1e-5)


def test_a_night_row_is_zero_and_a_gap_is_nan_and_neither_stops_the_rest():
    points = mpptkit.key_points([0, np.nan, 5], 1.480501e-11, 0.178, 8000, 1.797559)
    for values in points.values():
        assert values[0] == 0
        assert np.isnan(values[1])
        assert values[2] > 0


def test_an_ideal_diode_has_its_closed_form():
    volts = np.linspace(-5, 45, 11)
    five = 5, 1e-9, 0, np.inf, 1.8
    np.testing.assert_allclose(diode.current(volts, *five), 5 - 1e-9 * np.expm1(volts / 1.8), 1e-12)
    assert mpptkit.key_points(*five)["v_oc"] == pytest.approx(1.8 * np.log1p(5e9), rel=1e-14)
    assert diode.voltage(6, *five) == -np.inf


@given(panels)
def test_key_points_lie_on_the_curve_and_no_point_has_more_power(five):
    points = mpptkit.key_points(*five)
    amps = diode.current([0, points["v_mp"], points["v_oc"]], *five)
    assert amps / points["i_sc"] == pytest.approx([1, points["i_mp"] / points["i_sc"], 0], abs=1e-7)
    volts = np.linspace(0, points["v_oc"], 200)
    assert (volts * diode.current(volts, *five)).max() <= points["p_mp"] * (1 + 1e-7)


def test_an_array_scales_voltage_and_current_as_pvlib_does():
    found = mpptkit.key_points(*diode.Parameters(*HARD).array(series=3, parallel=2))
    one = pvsystem.singlediode(*HARD, method="brentq")
    assert found["v_mp"] == pytest.approx(3 * one["v_mp"])
    assert found["i_mp"] == pytest.approx(2 * one["i_mp"])


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [(0, -1, "photocurrent"), (1, 0, "saturation"), (2, -1, "series"), (3, "x", "shunt")],
)
def test_an_impossible_parameter_is_named(place, value, words):
    with pytest.raises(mpptkit.InputError, match=words):
        mpptkit.key_points(*HARD[:place], value, *HARD[place + 1 :])


def test_two_diodes_solve_their_equation():
    v_d = np.linspace(-5, 48, 40)
    amps = 5 - 1e-10 * np.expm1(v_d / 1.6) - 1e-5 * np.expm1(v_d / 3.3) - v_d / 300
    found = multidiode.current(v_d - 0.3 * amps, 5, [1e-10, 1e-5], 0.3, 300, [1.6, 3.3])
    np.testing.assert_allclose(found, amps, rtol=1e-10)


def test_a_pyranometers_negative_night_reading_is_darkness():
    five = pvsystem.calcparams_desoto(np.array([-4.0, 800]), 25, 0.003, 1.5, 8, 1e-10, 300, 0.3)
    assert mpptkit.key_points(*five)["p_mp"] == pytest.approx([0, 185.9686])
    with pytest.raises(mpptkit.InputError, match="photocurrent is -5"):
        mpptkit.key_points([-5, 5], *HARD[1:])


def test_no_key_point_is_negative_however_faint_the_light():
    points = mpptkit.key_points(np.geomspace(1e-300, 1, 3000), *HARD[1:])
    assert min(values.min() for values in points.values()) == 0


def test_wright_omega_agrees_with_scipy():
    z = np.r_[np.linspace(-690, 50, 5001), np.geomspace(50, 1e300, 500)]
    np.testing.assert_allclose(diode.wright_omega(z), wrightomega(z), rtol=1e-13)
