import json

import pandas as pd
import pytest

from panels import SHARP_SHEET, sweep, true_table


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = (f"{key} = {value}\n" for key, value in SHARP_SHEET.items())
    (tmp_path / "panel.toml").write_text("".join(lines))
    curve = sweep(800, 40)
    pd.DataFrame({"V": curve.voltage, "I": curve.current}).to_csv("curve.csv", index=False)


@pytest.mark.parametrize(
    ("arguments", "v_mp"),
    [
        (["panel.toml"], 30),
        (["panel.toml", "--series", 2, "--parallel", 2], 60),
        (["--module", "Sharp NU-U235F1"], 30),
        (["--preset", "410m"], 18.292),
    ],
)
def test_fit_then_predict_in_floats_and_as_the_board_would(cli, arguments, v_mp):
    assert cli("fit", *arguments, "-o", "m.json", "--json").json["model"] == "m.json"
    for using in ("float", "laws", "table"):
        [row] = cli("predict", "m.json", "--at", "1000,25", "--using", using, "--json").json
        assert row["v_mp"] == pytest.approx(v_mp, rel=1e-3)
        assert ("p_mp" in row) == (using == "float")


def test_fit_reports_what_it_dropped_and_predict_where_it_extrapolates(cli, tmp_path):
    table = true_table()
    table.loc[8, "v_mp"] *= 0.8
    table.to_csv("points.csv", index=False)
    fitted = cli("fit", "points.csv", "--cells", 60, "--report", "fit.html")
    assert "Dropped point 9 (400 W/m², 25 °C): v_mp is 20.0% below" in fitted.err
    assert "<html" in (tmp_path / "fit.html").read_text()
    saved = json.loads((tmp_path / "model.json").read_text())
    assert saved["coverage"] == {"irradiance": [100, 1000], "temperature": [15, 65]}

    predicted = cli("predict", "model.json", "--at", "500,30", "--at", "50,-5", "--json")
    assert [row["extrapolated"] for row in predicted.json] == [False, True]
    assert "100 to 1000 W/m² and 15 to 65 °C" in predicted.err
    assert "extrapolated" in cli("predict", "model.json", "--at", "50,-5").out


def test_a_curve_without_conditions_takes_them_from_options(cli):
    assert "--irradiance" in cli("fit", "curve.csv").err
    fitted = cli("fit", "curve.csv", "--irradiance", 800, "--temperature", 40, "--json").json
    assert fitted["stc"]["v_mp"] == pytest.approx(true_table([1000], [25])["v_mp"][0], rel=0.02)


def test_fit_curve_gives_numbers_for_one_diode_and_lists_for_more(cli):
    arguments = "fit-curve", "curve.csv", "--cells", 60, "--temperature", 40
    one = cli(*arguments, "--json").json
    assert (one["resistance_series"], one["ideality"]) == pytest.approx((0.3, 1.0185), rel=1e-3)
    assert len(cli(*arguments, "--diodes", 2, "--json").json["ideality"]) == 2
    assert "resistance_shunt" in cli(*arguments).out


def test_modules_lists_matches(cli):
    assert "Sharp_NU_U235F1" in [
        row["name"] for row in cli("modules", "sharp", "235", "--json").json
    ]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("fit", "Give a file"),
        ("fit absent.csv", "absent.csv"),
        ("fit solar", "solar: no such file."),
        ("fit Sharp NU-U235F1", '--module "Sharp NU-U235F1"'),
        ("fit curve.csv", "--irradiance and --temperature"),
        ("fit-curve curve.csv", "--cells and --temperature"),
        ("fit panel.toml -o panel.toml", "another name"),
        ("fit panel.toml --cells 0", "cells is 0"),
        ("fit panel.toml --series -1", "series is -1"),
        ("fit --preset 411", "choose 410m"),
        ("fit curve.csv --irradiance 800 --temperature 313", "--temperature is 313"),
        ("fit-curve curve.csv --cells 60", "--temperature"),
        ("fit-curve curve.csv --cells 60 --temperature 298", "°C"),
        ("fit-curve curve.csv --cells 60 --temperature 25 --diodes 9", "diodes is 9"),
        ("predict panel.toml", "mpptkit fit"),
        ("predict m.json --at 800", "--at 800,45.5"),
        ("predict m.json --at nan,25", "not G,T"),
        ("predict m.json --at 800,298", "kelvin"),
    ],
)
def test_bad_input_is_one_sentence_and_writes_nothing(cli, tmp_path, command, words):
    result = cli(*command.split())
    assert (result.status, result.out) == (2, "")
    assert words in result.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["curve.csv", "panel.toml"]


@pytest.mark.parametrize(
    "command",
    [
        "fit panel.toml -o curve.csv",
        "fit panel.toml --report curve.csv",
        "fit panel.toml --report .",
        "fit panel.toml --report model.json",
        "fit panel.toml -o new/",
        "fit panel.toml -o -",
        "fit . -o panel.toml",
        "fit --preset 410m -o panel.toml",
    ],
)
def test_a_slip_in_an_output_name_costs_no_file(cli, tmp_path, command):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cli(*command.split()).status == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(("name", "content"), [("m.json", "broken"), ("model", "")])
def test_an_earlier_model_is_replaced(cli, tmp_path, name, content):
    (tmp_path / name).write_text(content)
    for series in (1, 2):
        assert cli("fit", "panel.toml", "--series", series, "-o", name).status == 0
    assert json.loads((tmp_path / name).read_text())["series"] == 2


def test_a_diode_that_the_curve_does_not_show_is_named(cli):
    arguments = "fit-curve", "curve.csv", "--cells", 60, "--temperature", 40
    assert cli(*arguments).err == ""
    assert "of the 3 diodes" in cli(*arguments, "--diodes", 3).err
