import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mpptkit
from mpptkit.literature.panels import preset
from panels import SHARP_SHEET

VERSION_1 = Path(__file__).parent / "fixtures" / "model-v1.json"


@pytest.fixture(scope="module")
def sharp():
    return mpptkit.fit(SHARP_SHEET)


def test_a_saved_model_loads_as_the_same_model(sharp, tmp_path):
    for model in (sharp, sharp.array(2, 3), preset("410m")):
        assert mpptkit.load(model.save(tmp_path / "new" / "model.json")) == model


def test_a_version_1_file_keeps_its_meaning():
    model = mpptkit.load(VERSION_1)
    assert (model.cells, model.dropped[0].row) == (120, 3)
    points = model.key_points(200, 50)
    assert (points["v_mp"], points["p_mp"]) == pytest.approx((51.034187, 80.705531), rel=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.update(version=2), "version 2 model.*upgrade"),
        (lambda d: d.update(version="1"), "damaged at version"),
        (lambda d: d.pop("format"), "not a model file"),
        (lambda d: d.pop("coverage"), "damaged at coverage"),
        (lambda d: d.update(series=0), "series is 0"),
        (lambda d: d["laws"].update(family="other"), "damaged at laws.family"),
        (lambda d: d["laws"]["ln_shunt"].pop(), "damaged at laws.ln_shunt"),
        (lambda d: d["laws"].update(ln_series=[float("nan")] * 7), "damaged"),
        (lambda d: d["laws"].update(ln_photocurrent=[1e300] * 7), "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_with_its_place(tmp_path, change, words):
    content = json.loads(VERSION_1.read_text())
    change(content)
    (tmp_path / "m.json").write_text(json.dumps(content))
    with pytest.raises(mpptkit.InputError, match=f"m.json: .*{words}"):
        mpptkit.load(tmp_path / "m.json")


@pytest.mark.parametrize("content", [b"", b"v_oc = 37", b"\xff\x00\xfe", b"[" * 9999, b"[]", None])
def test_another_kind_of_file_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "m.json").write_bytes(content)
    with pytest.raises(mpptkit.InputError, match=r"not a model file|cannot be read"):
        mpptkit.load(tmp_path / "m.json")


def test_an_array_multiplies_voltage_and_current(sharp):
    points = sharp.array(series=2, parallel=3).key_points(1000, 25)
    assert (points["v_mp"], points["i_mp"]) == pytest.approx((2 * 30, 3 * 7.84))
    with pytest.raises(mpptkit.InputError, match="whole number"):
        sharp.array(series=1.5)


def test_power_rises_from_darkness_to_past_the_range(sharp):
    light = np.array([-3, 0, *np.geomspace(1e-3, 3000, 60)])[:, None]
    power = sharp.key_points(light, [-70, 25, 130])["p_mp"]
    assert np.all(power[:2] == 0)
    assert np.all(np.diff(power[1:], axis=0) > 0)


def test_importing_the_package_loads_no_numerical_library():
    code = "import sys, mpptkit; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("condition", "words"),
    [((1000, 298.15), "kelvin"), ((25, [20, 800]), "25 W/m² and 800 °C"), ((None, 25), "number")],
)
def test_a_condition_that_no_panel_meets_is_refused(sharp, condition, words):
    with pytest.raises(mpptkit.InputError, match=words):
        sharp.key_points(*condition)


def test_a_masked_reading_is_a_gap(sharp):
    v_mp = sharp.key_points(np.ma.masked_less([-9999, 1000], 0), 25)["v_mp"]
    np.testing.assert_allclose(v_mp, [np.nan, 30])


def test_paths_may_start_at_home_and_must_be_paths(sharp, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert sharp.save("~/m.json") == tmp_path / "m.json"
    assert mpptkit.load("~/m.json") in {sharp}
    for path in (None, "", "a\0b"):
        for call in (sharp.save, mpptkit.load):
            with pytest.raises(mpptkit.InputError, match="not the name of a file"):
                call(path)
