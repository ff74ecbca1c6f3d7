from dataclasses import astuple

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpptkit import InputError
from mpptkit.literature import metrics
from mpptkit.literature.extraction import end_slopes, extract, extract_table
from mpptkit.literature.laws import LAWS, PRINTED_EQUATIONS, fit_printed_laws, score_laws
from mpptkit.literature.panels import key_points_410m
from mpptkit.literature.presets import PRESETS, preset
from mpptkit.literature.regressions import fit_regressions
from mpptkit.pv.diode import thermal_voltage
from mpptkit.readers.sources import Curve

GRID = [a.ravel() for a in np.meshgrid([700, 800, 880, 1000], [16, 20, 25, 28, 32, 36, 40, 44, 48])]


@pytest.fixture(scope="module")
def extracted():
    return extract_table(preset("410m-regressions").key_points(*GRID), 36)


def slope(volts, amps, i0, rs, rsh, a):
    return rs + 1 / (1 / rsh + i0 / a * np.exp((volts + amps * rs) / a))


@given(st.floats(0.3, 14), st.floats(17, 28), st.floats(0.01, 0.12), st.floats(8, 500))
def test_extraction_recovers_the_diode_that_pvlib_solved(il, sharpness, series, shunt):
    a, ohms = 40 / sharpness, 40 / il
    five = il, il * np.exp(-sharpness), series * ohms, shunt * ohms, a
    p = pvlib.pvsystem.singlediode(*five)
    slopes = slope(p["v_oc"], 0, *five[1:]), slope(0, p["i_sc"], *five[1:])
    found = extract(p["i_sc"], p["v_oc"], p["i_mp"], p["v_mp"], *slopes)
    assert found == pytest.approx(five, rel=1e-6)


def test_points_that_no_diode_has_give_nan_and_spare_the_rest():
    found = extract(0.538, 0.6295, 0.4999, 0.5096, [0.125, 0.001], 411.3)
    assert np.isfinite(found.resistance_series).tolist() == [True, False]


def test_end_slopes_of_a_sampled_curve():
    five = 8.0, 2e-9, 0.3, 150.0, 1.7
    v_oc = pvlib.pvsystem.v_from_i(0, *five)
    volts = np.linspace(0, v_oc, 80)
    found = end_slopes(Curve(volts, pvlib.pvsystem.i_from_v(volts, *five)))
    assert found == pytest.approx((slope(v_oc, 0, *five[1:]), 150.3), rel=0.01)


def test_table_2_through_extraction_gives_the_reference_values_of_table_5(extracted):
    found, printed = fit_printed_laws(extracted, 36), preset("410m").laws
    for name in PRINTED_EQUATIONS:
        tolerance = 0.1 if name == "saturation_current" else 0.01
        expected = getattr(printed, name).reference
        assert getattr(found, name).reference == pytest.approx(expected, rel=tolerance, abs=0)


def test_correlated_laws_beat_equations_37_and_38(extracted):
    scores = score_laws(extracted).set_index("equation")
    assert list(scores.index) == list(range(17, 39))
    for equation in (37, 38):
        assert scores.printed_mare[equation] < scores.mare[equation] / 2
        assert scores.printed_r_squared[equation] > scores.r_squared[equation]


def test_equation_38_misses_by_what_table_7_prints(extracted):
    rows = extracted[extracted.irradiance == 1000]
    found = preset("410m-eq-38")(rows.irradiance, rows.temperature)
    assert metrics.mare(rows.ideality, found) == pytest.approx(0.0309, abs=3e-4)
    assert preset("410m-eq-37")(1000, 25) == pytest.approx(0.0637)


def test_fitting_the_printed_form_recovers_table_5():
    printed = preset("410m").laws
    il, i0, rs, rsh, a = printed.parameters(*GRID)
    values = *GRID, il, i0, rs / 36, rsh / 36, a / 36 / thermal_voltage(GRID[1])
    names = "irradiance temperature photocurrent saturation_current resistance_series"
    table = pd.DataFrame(
        dict(zip([*names.split(), "resistance_shunt", "ideality"], values, strict=True))
    )
    found = fit_printed_laws(table, 36)
    for name in PRINTED_EQUATIONS:
        np.testing.assert_allclose(
            astuple(getattr(found, name)), astuple(getattr(printed, name)), 2e-3
        )


@pytest.mark.parametrize("equation", LAWS)
def test_each_law_is_fitted_back_to_its_own_curve(equation):
    law = LAWS[equation]
    light, heat = (a.ravel() for a in np.meshgrid([200, 500, 800, 1100], [0, 25, 50, 70]))
    coefficients = 1.15 * np.array(
        law.start(1e-9 if law.parameter == "saturation_current" else 1.3)
    )
    values = law.formula(light / 1000, heat + 273.15, *coefficients)
    table = pd.DataFrame({"irradiance": light, "temperature": heat, law.parameter: values})
    np.testing.assert_allclose(law.fit(table)(light, heat), values, rtol=1e-5)


def test_equation_19_with_unit_ideality_is_de_sotos_law():
    expected = pvlib.pvsystem.calcparams_desoto(1000, 60, 0, 1.5, 8, 1e-10, 300, 0.3)[1]
    assert LAWS[19].formula(1, 333.15, 1e-10, 1) == pytest.approx(expected, rel=1e-6, abs=0)


def test_regressions_recover_table_2():
    found, printed = fit_regressions(key_points_410m(*GRID)), preset("410m-regressions")
    for own, expected in zip(astuple(found), astuple(printed), strict=True):
        assert own[1:] == pytest.approx(expected[1:], rel=1e-5)
    assert printed.key_points(200, 25).v_oc[0] == pytest.approx(20.35, abs=0.005)


def test_regressions_need_no_slopes_but_extraction_does():
    points = key_points_410m(*GRID).drop(columns=["r_s0", "r_sh0"])
    assert fit_regressions(points).r_s0 is None
    with pytest.raises(InputError, match="r_s0, r_sh0"):
        extract_table(points, 36)


def test_the_three_indicators():
    measured, calculated = [0, 2, 4], [0.1, 2.2, 3.0]
    assert metrics.mare(measured, calculated) == pytest.approx(0.175)
    assert metrics.r_squared(measured, calculated) == pytest.approx(1 - 1.05 / 8)
    assert metrics.er_max(measured, calculated) == 1


def test_every_preset_cites_its_paper():
    assert all("doi" in each.source or " and " in each.source for each in PRESETS.values())
    with pytest.raises(InputError, match="bp-340"):
        preset("bp340")
