import json
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpptkit
from mpptkit.fitting.sensitivity import MEASURED
from mpptkit.image.coefficients import compile_model
from mpptkit.pv import cec
from panels import SHARP_SHEET, true_table, worst_miss


def assert_meets(sheet, tolerance=1e-6):
    model = mpptkit.fit(sheet)
    points = model.key_points(1000, 25)
    assert [points[k] for k in MEASURED] == pytest.approx([sheet[k] for k in MEASURED], tolerance)
    assert min(model.parameters(1000, 25)) > 0
    return model


def slope(model, name):
    return np.diff(model.key_points(1000, [24.5, 25.5])[name])[0]


def test_key_points_and_all_three_temperature_coefficients_are_met():
    model = assert_meets({**SHARP_SHEET, "gamma_pmp": "-0.458 %/°C"})
    assert slope(model, "i_sc") == pytest.approx(0.003784, rel=1e-3)
    assert slope(model, "v_oc") == pytest.approx(-0.12173, rel=1e-3)
    assert slope(model, "p_mp") == pytest.approx(-0.00458 * 235.2, rel=0.005)


def test_a_datasheet_predicts_the_panel_away_from_stc():
    assert worst_miss(mpptkit.fit(SHARP_SHEET), true_table((200, 500, 1100))) < 0.03


def test_an_ideality_below_one_is_allowed():
    sheet = {"v_mp": 41.65, "i_mp": 12.965, "v_oc": 49.5, "i_sc": 13.847, "cells": 72}
    assert_meets({**sheet, "alpha_sc": 0.005262, "beta_voc": -0.13959})


def test_missing_coefficients_are_assumed_and_stated():
    sheet = {"i_sc": 10.16, "v_oc": 40.6, "i_mp": 9.49, "v_mp": 34.24, "cells": 60}
    model = assert_meets(sheet)
    assert model == mpptkit.fit(sheet)
    assert "beta_voc is not given; assumed -0.33 %/°C" in " ".join(model.notes)
    assert slope(model, "v_oc") == pytest.approx(-0.0033 * 40.6, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"beta_voc": 0.00275}, "β"),
        ({"beta_voc": -0.33}, '"-0.33 %/°C"'),
        ({"v_mp": 18}, "v_mp is half of v_oc"),
        ({"v_mp": 36.5}, "sharper knee"),
    ],
)
def test_an_impossible_datasheet_gets_a_named_reason(change, words):
    with pytest.raises(mpptkit.InputError, match=words):
        mpptkit.fit({**SHARP_SHEET, **change})


def test_the_cell_count_moves_no_key_point():
    wrong = mpptkit.fit(SHARP_SHEET, cells=120)
    assert wrong.key_points(200, 50) == pytest.approx(mpptkit.fit(SHARP_SHEET).key_points(200, 50))
    assert "half-cut" in wrong.notes[0]


@pytest.mark.parametrize("stride", [100, pytest.param(1, marks=pytest.mark.slow)])
def test_cec_entries_fit_within_half_a_per_cent(stride):
    names, refused = cec.names()[::stride], 0
    for name in names:
        try:
            assert_meets(cec.datasheet(name), 0.005)
        except mpptkit.InputError:
            refused += 1
    assert refused <= 0.001 * len(names)


@settings(max_examples=30)
@given(
    v_oc=st.floats(0.5, 200),
    i_sc=st.floats(0.01, 30),
    v_share=st.floats(0.62, 0.89),
    i_share=st.floats(0.7, 0.97),
    beta=st.floats(-0.005, -0.002),
    gamma=st.floats(-0.6, -0.15),
)
def test_any_plausible_datasheet_gives_a_model_for_the_board(
    v_oc, i_sc, v_share, i_share, beta, gamma
):
    i_share = min(i_share, v_share + 0.2)  # a large series resistance also lowers Imp
    sheet = {"v_oc": v_oc, "i_sc": i_sc, "v_mp": v_oc * v_share, "i_mp": i_sc * i_share}
    compile_model(assert_meets({**sheet, "beta_voc": beta * v_oc, "gamma_pmp": f"{gamma} %/K"}))


def test_a_pan_file_keeps_its_low_light_efficiencies(data):
    model = mpptkit.fit(next((data / "pan").glob("CS3W*")))
    light = np.array([200, 400, 800, 1000])
    efficiency = model.key_points(light, 25)["p_mp"] / light * 1000 / (40.1 * 10.98)
    assert efficiency == pytest.approx([0.977, 0.995, 1.005, 1], abs=0.003)


def test_a_model_file_names_its_source_but_not_the_folder(tmp_path):
    (tmp_path / "panel.json").write_text(json.dumps(SHARP_SHEET))
    (tmp_path / "notes.txt").write_text("Bought in May.")
    model = mpptkit.fit(tmp_path)
    assert model.source.origin == "panel.json" and "Skipped notes.txt" in " ".join(model.notes)
    assert tmp_path.name not in json.dumps(model.to_dict())


def test_a_library_module_is_fitted_without_the_slow_libraries(tmp_path):
    command = ["-X", "importtime", "-m", "mpptkit", "fit", "--module", "NU-U235F1"]
    done = subprocess.run([sys.executable, *command], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0
    assert not re.findall(r"\| +(pandas|pvlib|matplotlib|numba|scipy\.optimize)\n", done.stderr)


def at_noct(celsius):
    """Sharp's panel at 800 W/m², by pvlib's own model of it."""
    return true_table((800,), (celsius,)).iloc[0][list(MEASURED)].to_dict()


@pytest.mark.parametrize("stated", [{}, {"noct": 41}, {"noct": 48}])
def test_the_noct_block_supplies_the_coefficients_that_a_label_lacks(stated):
    label = {name: SHARP_SHEET[name] for name in MEASURED}
    model = assert_meets({**label, **stated, "nmot": at_noct(stated.get("noct", 45))})
    hot = true_table((600, 1000), (60, 70))
    assert worst_miss(model, hot) < 0.5 * worst_miss(mpptkit.fit(label), hot)
    assert model.covers(900, 40) and "from the figures at NOCT" in " ".join(model.notes)


def test_a_noct_block_with_a_slip_in_it_moves_the_model_little():
    sheet = {**SHARP_SHEET, "gamma_pmp": "-0.458 %/°C"}
    slipped = at_noct(45) | {"v_mp": 1.04 * at_noct(45)["v_mp"]}
    model = assert_meets({**sheet, "nmot": slipped})
    conditions = [200, 1000], [25, 65]
    without = mpptkit.fit(sheet).key_points(*conditions)["v_mp"]
    assert model.key_points(*conditions)["v_mp"] == pytest.approx(without, rel=0.01)
    assert "Vmp at NOCT disagrees" in " ".join(model.notes)


def test_figures_that_cannot_be_at_noct_are_not_used():
    model = mpptkit.fit({**SHARP_SHEET, "noct": {name: SHARP_SHEET[name] for name in MEASURED}})
    assert model.laws == mpptkit.fit(SHARP_SHEET).laws and "Did not use" in model.notes[0]
