import numpy as np
import pandas as pd
import pytest

from mpptkit import InputError
from mpptkit.readers import ReadOptions, read_sources
from mpptkit.readers.sources import KEY_POINT_COLUMNS, KeyPoints

CLEAN = pd.DataFrame(
    [
        [200, 15, 1.01, 21.3, 0.92, 17.9],
        [600, 50, 3.09, 19.6, 2.82, 15.6],
        [1000, 25, 5.11, 22.0, 4.66, 17.6],
        [1100, 65, 5.72, 19.1, 5.12, 14.5],
    ],
    columns=KEY_POINT_COLUMNS,
    dtype=float,
)


def renamed(*names, **changed):
    return CLEAN.assign(**changed).set_axis(names, axis=1)


FORMS = {
    "usual names": renamed("poa_global", "temp_module", "Isc", "Voc", "Impp", "Umpp"),
    "words": renamed(
        *("Irradiance", "Cell temperature", "Short-circuit current", "Open circuit voltage"),
        *("Current at maximum power", "Maximum power voltage"),
    ),
    "units": renamed(
        *("G [kW/m²]", "T (°F)", "Isc (mA)", "Voc", "Imp", "Vmp"),
        irradiance=CLEAN.irradiance / 1000,
        temperature=CLEAN.temperature * 1.8 + 32,
        i_sc=CLEAN.i_sc * 1000,
    ),
    "unstated kelvin and suns": CLEAN.assign(
        temperature=CLEAN.temperature + 273.15, irradiance=CLEAN.irradiance / 1000
    ),
    "negative currents": CLEAN.assign(i_sc=-CLEAN.i_sc, i_mp=-CLEAN.i_mp),
    "power in place of current": CLEAN.assign(Pmax=CLEAN.i_mp * CLEAN.v_mp).drop(columns="i_mp"),
    "air beside module": CLEAN.assign(temp_air=3, ghi=7).iloc[:, ::-1],
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_and_a_data_frame_give_the_clean_table(tmp_path, form):
    FORMS[form].to_csv(tmp_path / "points.csv", sep=";", decimal=",", index=False)
    for points in (*read_sources(tmp_path / "points.csv"), KeyPoints.from_frame(FORMS[form])):
        pd.testing.assert_frame_equal(points.table, CLEAN)


def test_night_and_damaged_rows_are_left_out_and_reported(tmp_path):
    extra = "0,5,0,0,0,0\n800,n/a,4,21,3.7,17\n800,25,4,17,3.7,21\n800,-9999,4,21,3.7,17\n"
    (tmp_path / "points.csv").write_text(CLEAN.to_csv(index=False) + extra)
    (points,) = read_sources(tmp_path / "points.csv")
    pd.testing.assert_frame_equal(points.table, CLEAN)
    for words in ("line 6: dark", "line 7: a figure is missing", "line 8: Vmp", "line 9: temp"):
        assert words in " ".join(points.notes)


def test_two_modules_in_one_file_are_never_mixed(tmp_path):
    both = pd.concat([CLEAN.assign(module="A"), CLEAN.assign(module="B", i_sc=9.0)])
    both.to_csv(tmp_path / "points.csv", index=False)
    with pytest.raises(InputError, match=r"2 tables.*--table"):
        read_sources(tmp_path / "points.csv")
    (points,) = read_sources(tmp_path / "points.csv", ReadOptions(table=2))
    assert points.name == "B" and (points.table.i_sc == 9).all()


def test_blocks_of_one_matrix_are_joined(tmp_path):
    blocks = CLEAN[:2].to_csv(index=False), CLEAN[2:].to_csv(index=False)
    (tmp_path / "points.csv").write_text("\n".join(blocks))
    pd.testing.assert_frame_equal(read_sources(tmp_path / "points.csv")[0].table, CLEAN)


def test_a_data_frame_without_a_column_is_refused_by_its_name():
    with pytest.raises(InputError, match=r"^key points: no column for v_oc"):
        KeyPoints.from_frame(CLEAN.drop(columns="v_oc"))


def test_the_flags_reach_the_reader(tmp_path, cli):
    renamed("sun", "x", *KEY_POINT_COLUMNS[2:]).to_csv(tmp_path / "points.csv", index=False)
    command = "fit", tmp_path / "points.csv", "-o", tmp_path / "model.json", "--json"
    refused = cli(*command)
    assert refused.status == 2 and "--column temperature=" in refused.err
    assert cli(*command, "--column", "temperature=x").json["coverage"]["temperature"] == [15, 65]
    assert cli(*command, "--column", "temperature").status == 2


def test_every_published_matrix_is_read_whole(data):
    paths = sorted((data / "matrices").glob("*.txt"))
    assert len(paths) == 11
    for path in paths:
        (points,) = read_sources(path)
        lines = path.read_text(encoding="utf-8-sig").splitlines()
        start = next(n for n, line in enumerate(lines) if "temperature,irradiance" in line)
        expected = pd.read_csv(path, skiprows=start)[list(KEY_POINT_COLUMNS)]
        np.testing.assert_allclose(points.table, expected)
        assert points.cells and path.stem in points.name and not points.notes


def test_a_laboratorys_spreadsheet_gives_its_corrected_matrix(data):
    (sheet,) = read_sources(data / "matrices" / "HIT05667_spreadsheet.csv")
    (tidy,) = read_sources(data / "matrices" / "HIT05667.txt")
    pd.testing.assert_frame_equal(sheet.table, tidy.table)
    assert "largest of 2 tables" in sheet.notes[0]


def test_an_outdoor_log_uses_the_panels_plane_and_temperature(data):
    (points,) = read_sources(data / "outdoor")
    assert len(points.table) == 1615
    assert points.table.iloc[2].tolist() == [204.7, 6.5, 1.1024, 50.078, 1.0548, 42.9932]


@pytest.mark.parametrize(
    "text", [CLEAN.to_json(orient="records"), CLEAN.T.to_csv(header=False)], ids=["JSON", "across"]
)
def test_records_and_tables_that_run_across(tmp_path, text):
    (tmp_path / "points.txt").write_text(text)
    pd.testing.assert_frame_equal(read_sources(tmp_path / "points.txt")[0].table, CLEAN)


def test_merged_cells_are_filled_but_a_lone_gap_is_not(tmp_path):
    CLEAN.assign(temperature=[15, None, 25, None]).to_csv(tmp_path / "merged.csv")
    CLEAN.assign(temperature=[15, None, 25, 65]).to_csv(tmp_path / "gap.csv")
    merged, gap = read_sources([tmp_path / "merged.csv", tmp_path / "gap.csv"])
    assert merged.table.temperature.tolist() == [15, 15, 25, 25]
    assert gap.table.temperature.tolist() == [15, 25, 65]
