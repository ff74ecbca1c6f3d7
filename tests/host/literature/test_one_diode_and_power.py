from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mpptkit import InputError
from mpptkit.literature import power
from mpptkit.literature.one_diode import OneDiode, curve_family
from mpptkit.literature.presets import preset
from mpptkit.pv import diode
from mpptkit.readers.sources import Datasheet


def test_the_listings_module_gives_its_nameplate():
    points = preset("nu-235e1h").key_points(1000, 25)
    assert (points["v_oc"], points["i_sc"]) == pytest.approx((37.0, 8.6))
    assert points["p_mp"] == pytest.approx(235, rel=0.01)


@pytest.mark.parametrize(
    "sheet", [preset("nu-235e1h-datasheet"), Datasheet(49.5, 13.847, 42.9, 13.3, cells=72)]
)
def test_a_datasheets_curve_passes_through_its_three_points(sheet):
    parameters = OneDiode.from_datasheet(sheet).parameters(1000, 25)
    found = diode.current([0, sheet.v_mp, sheet.v_oc], *parameters)
    np.testing.assert_allclose(found, [sheet.i_sc, sheet.i_mp, 0], atol=1e-5)


def test_equation_9_gives_about_the_datasheets_fall_of_voc():
    v_oc = OneDiode.from_datasheet(preset("nu-235e1h-datasheet")).key_points(1000, [25, 75])["v_oc"]
    assert np.diff(v_oc)[0] / 50 == pytest.approx(-0.130, rel=0.15)


def test_a_family_has_one_curve_for_each_condition_and_none_in_the_dark():
    model = preset("nu-235e1h")
    peaks = curve_family(model, [0, 200, 1200], 50).groupby("curve").power.max()
    np.testing.assert_allclose(peaks, model.key_points([0, 200, 1200], 50)["p_mp"], 1e-3, 1e-12)


def test_equation_1_takes_kelvin():
    assert power.maximum_power("lu-lin", preset("bp-340"), 1000, 25) == pytest.approx(
        41.05, abs=0.005
    )


@pytest.mark.parametrize("model", list(power.MODELS)[1:])
def test_each_model_gives_the_nameplate_at_stc_and_nothing_at_night(model):
    found = power.maximum_power(model, preset("bp-340"), [1000, 0, -5], 25)
    np.testing.assert_allclose(found, [40, 0, 0], rtol=0.003)


@pytest.mark.parametrize(("module", "printed"), [("sp75", [66.6, 74.81]), ("us-64", [56.5, 64.38])])
def test_borowy_salameh_agrees_with_table_3_in_bright_light(module, printed):
    found = power.maximum_power("borowy-salameh", preset(module), [900, 1000], 25)
    np.testing.assert_allclose(found, printed, rtol=1e-3)


def test_the_natural_logarithm_gives_table_3s_loss_in_low_light():
    dim, full = power.maximum_power("cristofari", preset("sp75"), [300, 1000], 25)
    assert full - dim / 0.3 == pytest.approx(81.87 - 24.42 / 0.3, rel=0.05)


def test_the_comparison_finds_what_the_paper_reports():
    light, kelvin = np.meshgrid([300, 500, 900], np.arange(280, 361, 10))
    worst = power.relative_errors(preset("bp-340"), light, kelvin - 273.15).max()
    assert (worst[["input-output", "cristofari", "marion", "hatziargyriou"]] < 0.05).all()
    assert worst["borowy-salameh"] > 0.3


def test_lu_lins_constants_come_back_from_points():
    light, heat = (a.ravel() for a in np.meshgrid([300, 600, 1000], [10, 35, 60]))
    watts = power.maximum_power("lu-lin", preset("bp-340"), light, heat)
    points = pd.DataFrame({"irradiance": light, "temperature": heat, "v_mp": 1.0, "i_mp": watts})
    unknown = replace(preset("bp-340"), a=None, b=0, c=0, d=0)
    with pytest.raises(InputError, match="measured constants"):
        power.maximum_power("lu-lin", unknown, 1000, 25)
    found = power.fit_power_model("lu-lin", unknown, points)
    assert (found.a, found.b, found.c, found.d) == pytest.approx((2e-4, 4e-4, 0.1007, 0.1018), 1e-4)
