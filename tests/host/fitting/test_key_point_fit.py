import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpptkit
from mpptkit.fitting.regression import Problem
from mpptkit.fitting.sensitivity import MEASURED
from mpptkit.image.coefficients import compile_model
from mpptkit.model import operating_grid
from mpptkit.readers import read_sources
from panels import SHARP_SHEET, true_table, worst_miss

CRYSTALLINE = "HIT05667", "mSi0166", "mSi0247", "mSi460A8", "xSi12922"
THIN_FILM = "CIGS1-001", "CIGS39013", "CdTe75638", "aSiTandem72-46", "aSiTriple28324"
TABLE = true_table()


def noisy(table, size, seed=0):
    factors = np.exp(np.random.default_rng(seed).normal(0, size, (len(table), 4)))
    return table.assign(**(table[list(MEASURED)] * factors))


def matrix(data, name):
    source = read_sources(data / "matrices" / f"{name}.txt")[0]
    return source.table.reset_index(drop=True), source.cells


def test_derivatives_match_finite_differences():
    laws = mpptkit.fit(SHARP_SHEET).laws.matrix
    problem = Problem(60, np.array([30.0, 900]), np.array([70.0, 0]), np.zeros((2, 4)))
    for index, step in enumerate(1e-6 * np.eye(laws.size).reshape(-1, *laws.shape)):
        change = (problem.evaluate(laws + step)[0] - problem.evaluate(laws - step)[0]) / 2e-6
        np.testing.assert_allclose(problem.evaluate(laws)[1][:, :, index], change, atol=1e-7)


def test_a_matrix_predicts_between_and_beyond_its_points():
    model = mpptkit.fit(TABLE, cells=60)
    assert worst_miss(model, true_table((150, 500, 900), (20, 40, 60))) < 0.002
    assert worst_miss(model, true_table((50, 1400), (-10, 80))) < 0.02
    assert model.covers([100, 50], 25).tolist() == [True, False]
    assert not model.dropped


def test_the_order_of_rows_does_not_matter():
    table = noisy(TABLE, 0.003)
    assert mpptkit.fit(table.sample(frac=1, random_state=1), 60) == mpptkit.fit(table, 60)


@settings(max_examples=25)
@given(
    row=st.integers(0, len(TABLE) - 1),
    slip=st.sampled_from(
        [("v_mp", 0.85), ("i_sc", 10), ("i_mp", 0.7), ("v_oc", 1.1), ("irradiance", 0.5)]
    ),
)
def test_a_slip_in_one_cell_is_dropped_and_reported(row, slip):
    table = noisy(TABLE, 0.002)
    table.loc[row, slip[0]] *= slip[1]
    model = mpptkit.fit(table, cells=60)
    assert [item.row for item in model.dropped] == [row + 1]
    assert worst_miss(model, TABLE) < 0.01


def test_a_fifth_of_the_rows_may_be_wrong():
    table = noisy(true_table(range(100, 1101, 100), range(10, 70, 6)), 0.003)
    table.loc[::5, "v_mp"] *= 0.7
    model = mpptkit.fit(table, cells=60)
    assert [item.row - 1 for item in model.dropped] == list(table.index[::5])
    assert all(item.reason.startswith("v_mp is") for item in model.dropped)
    assert worst_miss(model, TABLE) < 0.005


@settings(max_examples=25)
@given(
    light=st.lists(st.integers(50, 1200), min_size=1, max_size=4),
    heat=st.lists(st.integers(-5, 70), min_size=1, max_size=3),
    size=st.sampled_from([0, 0.003, 0.015]),
)
def test_few_or_noisy_points_still_give_a_sound_model(light, heat, size):
    table = true_table(light, heat)
    model = mpptkit.fit(noisy(table, size), cells=60)
    assert worst_miss(model, table) < 0.01 + 3 * size
    assert np.all(np.diff(model.key_points(*operating_grid(60, 12))["p_mp"], axis=0) > 0)
    compile_model(model)


def test_a_datasheet_supplies_what_one_temperature_leaves_open():
    table = true_table(temperatures=[25])
    model = mpptkit.fit([table, {**SHARP_SHEET, "beta_voc": "-0.4 %/K"}])
    v_oc = model.key_points(1000, [25, 35])["v_oc"]
    assert v_oc[1] / v_oc[0] == pytest.approx(0.96, abs=0.002)
    assert model.cells == 60
    assert "span under 5 K" in model.notes[-1]


@pytest.mark.parametrize("source", [42, [], None, b"x", [SHARP_SHEET, SHARP_SHEET]])
def test_what_is_no_source_is_refused(source):
    with pytest.raises(mpptkit.InputError):
        mpptkit.fit(source)


@pytest.mark.parametrize(
    "source",
    [
        TABLE.to_dict("list"),
        TABLE.to_dict("series"),
        TABLE.to_dict("records"),
        TABLE.to_records(index=False),
        (part for part in (TABLE[:9], TABLE[9:])),
    ],
)
def test_key_points_may_come_in_any_usual_shape(source):
    assert mpptkit.fit(source, 60).laws == mpptkit.fit(TABLE, 60).laws


def test_a_mapping_that_states_its_conditions_is_not_taken_for_stc():
    row = true_table([600], [50])
    assert worst_miss(mpptkit.fit(row.iloc[0].to_dict()), row) < 0.001
    stated = mpptkit.fit({**SHARP_SHEET, "irradiance": 1000, "temperature": 25})
    assert stated.source.kind == "datasheet"


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (TABLE.assign(temperature=TABLE["temperature"] * 1.8 + 32), "temperature=F"),
        (TABLE.assign(temperature=25), "misses v_mp by 11%"),
        ([TABLE, {**SHARP_SHEET, "v_oc": 74, "v_mp": 60}], "The datasheet has 74 V"),
    ],
)
def test_a_likely_slip_gets_a_note(source, words):
    assert words in " ".join(mpptkit.fit(source, 60).notes)


@pytest.mark.parametrize("change", [{"i_mp": TABLE["i_mp"] / 1000}, {"irradiance": 1000}])
def test_points_that_no_model_comes_near_are_refused(change):
    with pytest.raises(mpptkit.InputError, match="columns and units"):
        mpptkit.fit(TABLE.assign(**change), 60)


@pytest.mark.slow
def test_mpert_matrices_predict_the_point_left_out(data):
    errors = []
    for name in CRYSTALLINE + THIN_FILM:
        table, cells = matrix(data, name)
        misses = []
        for row in table.itertuples():
            model = mpptkit.fit(table.drop(row.Index), cells)
            found = model.key_points(row.irradiance, row.temperature)
            misses.append([found["v_mp"] / row.v_mp - 1, found["p_mp"] / row.v_mp / row.i_mp - 1])
        errors.append(np.sqrt(np.mean(np.square(misses), axis=0)))
    assert np.all(np.median(errors, axis=0) < [0.0055, 0.0075])


@pytest.mark.parametrize("name", [*CRYSTALLINE, "CS5P-220M"])
def test_bright_points_alone_predict_low_light(data, name):
    table, cells = matrix(data, name)
    model = mpptkit.fit(table[table["irradiance"] >= 600], cells)
    assert worst_miss(model, table[table["irradiance"] <= 200]) < 0.03


def test_outdoor_key_points_give_the_voltage_of_the_same_module_in_the_laboratory(data):
    model = mpptkit.fit(next((data / "outdoor").glob("n05667*")), cells=72)
    assert worst_miss(model, matrix(data, "HIT05667")[0]) < 0.025
    assert len(model.dropped) < 50
