import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

import mppt
import mpptkit
from mppt.predict import KINDS, laws, make_predictor
from mpptkit.image.coefficients import compile_model
from mpptkit.literature.panels import preset
from mpptkit.pv import cec
from panels import SHARP_SHEET
from small_int import SmallInt, checked

RANDOM = np.random.default_rng(0)
WM2 = np.r_[10, 10, 50, 50, 1400, 1400, np.geomspace(10, 1400, 94).astype(int)]
TENTHS = np.r_[[-250, 850] * 3, RANDOM.integers(-250, 851, 94)]


@pytest.fixture(autouse=True)
def every_intermediate_is_checked(monkeypatch):
    for table in ("_POWERS_Q16", "_LOGARITHMS_Q16"):
        monkeypatch.setattr(laws, table, checked(getattr(laws, table)))


@pytest.fixture(scope="module")
def section():
    return compile_model(mpptkit.fit(SHARP_SHEET))


def assert_follows(model, wm2=WM2, tenths=TENTHS):
    section = checked(json.loads(json.dumps(compile_model(model))))
    exact_mv = 1000 * model.key_points(wm2, tenths / 10)["v_mp"]
    for kind in KINDS:
        predict = make_predictor(kind, section).v_mp_mv
        found_mv = [
            int(predict(SmallInt(g), SmallInt(t))) for g, t in zip(wm2, tenths, strict=True)
        ]
        assert np.all(np.abs(found_mv / exact_mv - 1) < np.where(wm2 < 50, 0.004, 0.001)), kind


@pytest.mark.parametrize(("watts", "v_oc"), [(5, 3), (5, 100), (100, 22), (700, 48), (700, 100)])
def test_both_predictors_follow_a_panel_in_31_bits(watts, v_oc):
    v_mp = 0.82 * v_oc
    sheet = {"v_oc": v_oc, "v_mp": v_mp, "i_mp": watts / v_mp, "i_sc": 1.07 * watts / v_mp}
    assert_follows(mpptkit.fit(sheet))


def test_both_predictors_follow_library_panels_and_a_long_string():
    for name in [*cec.names()[::4000], "Renesola_America_JC230S_24_Bb"]:  # the last is the sharpest
        assert_follows(mpptkit.fit(cec.datasheet(name)))
    assert_follows(mpptkit.fit(SHARP_SHEET).array(10, 50))


def test_both_predictors_follow_every_measured_technology(data):
    for file in (data / "matrices").glob("*.txt"):
        assert_follows(mpptkit.fit(file))


def test_both_predictors_follow_the_410m_preset_where_it_was_measured():
    wm2, tenths = np.meshgrid(np.arange(700, 1001, 25), np.arange(160, 481, 32))
    assert_follows(preset("410m"), wm2.ravel(), tenths.ravel())


def test_the_410m_preset_follows_physics_where_its_printed_laws_fail():
    predict = make_predictor("table", compile_model(preset("410m"))).v_mp_mv
    assert predict(200, 250) == pytest.approx(17823, rel=0.05)  # the paper's own eq 7
    assert preset("410m").key_points(200, 25)["v_mp"] < 0.9 * 17.823


def test_the_solver_stays_in_31_bits_up_to_all_its_bounds():
    u_oc = np.exp(RANDOM.uniform(np.log(0.95), np.log(245), 600))
    share = np.exp(-RANDOM.choice([0, 0.5, 9], (2, 600)) * RANDOM.random((2, 600)))
    r = np.clip(11, 0.72 * u_oc, 1.23 * u_oc).clip(max=62) * share[0]
    s = np.minimum(np.minimum(4.1, 31 / u_oc), 1.03 / r) * share[1]
    fixed = np.rint([u_oc * 2**12, r * 2**12, s * 2**20]).astype(int).T.tolist()
    found = [int(laws._solve(*checked(row))) / 2**12 for row in fixed]
    np.testing.assert_allclose(
        found, mpptkit.key_points(1, np.exp(-u_oc), r, 1 / s, 1)["v_mp"], 0.01
    )


@pytest.mark.parametrize("kind", KINDS)
def test_inputs_outside_the_range_are_clamped(section, kind):
    predict = make_predictor(kind, checked(section)).v_mp_mv
    low, high = SmallInt(-(2**30)), SmallInt(2**30 - 1)
    assert predict(low, low) == predict(10, -250)
    assert predict(high, high) == predict(1400, 850)
    assert predict(SmallInt(0), high) == predict(10, 850)


@pytest.mark.parametrize("kind", KINDS)
def test_low_light_has_no_steps(section, kind):
    predict = make_predictor(kind, section).v_mp_mv
    rises = np.diff([predict(wm2, 250) for wm2 in range(10, 60)])
    assert rises.min() > 0
    assert np.diff(rises).max() <= 8


def test_a_model_past_the_fixed_point_is_refused():
    with pytest.raises(mpptkit.InputError, match=r"fixed point: its Voc reaches \d+ V"):
        compile_model(mpptkit.fit(SHARP_SHEET).array(series=20))


@pytest.mark.parametrize("kind", KINDS)
def test_micropython_gives_the_same_integers_without_allocating(
    micropython, section, kind, tmp_path
):
    inputs = list(zip(WM2.tolist(), TENTHS.tolist(), strict=True))
    (tmp_path / "run.py").write_text(f"""
import micropython, sys
sys.path.insert(0, {str(Path(mppt.__file__).parent.parent)!r})
from mppt.predict import make_predictor
def run(predict, inputs, found):
    micropython.heap_lock()
    for k in range(len(inputs)):
        found[k] = predict(inputs[k][0], inputs[k][1])
    micropython.heap_unlock()
    print(found)
run(make_predictor({kind!r}, {section}).v_mp_mv, {inputs}, [0] * {len(inputs)})
""")
    result = subprocess.run([micropython, tmp_path / "run.py"], capture_output=True, timeout=30)
    assert result.returncode == 0, result
    predict = make_predictor(kind, section).v_mp_mv
    assert json.loads(result.stdout) == [predict(*pair) for pair in inputs]
