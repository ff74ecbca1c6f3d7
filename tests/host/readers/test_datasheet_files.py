import pytest
from pvlib.iotools import read_panond
from pvlib.pvsystem import retrieve_sam

from mpptkit import InputError
from mpptkit.readers import ReadOptions, read_sources, read_text, read_toml
from mpptkit.readers.sources import Datasheet

FIGURES = {"v_oc": 37.0, "i_sc": 8.6, "v_mp": 30.0, "i_mp": 7.84, "cells": 60}
CLEAN = "".join(f"{key} = {value}\n" for key, value in FIGURES.items())
CLEAN += 'alpha_sc = 0.0043\nbeta_voc = "-0.36 %/°C"\n'

FORMS = {
    "clean.toml": CLEAN,
    "utf16.toml": CLEAN.encode("utf-16"),
    "cp1252.toml": CLEAN.encode("cp1252"),
    "gbk.toml": CLEAN.encode("gbk"),
    "cp932.toml": CLEAN.replace("°C", "℃").encode("cp932"),
    "cr.toml": CLEAN.replace("\n", "\r"),
    "commas.toml": CLEAN.replace(".", ","),
    "curly.toml": CLEAN.replace('"-', "“−").replace('C"', "C”"),
    "unquoted.toml": CLEAN.replace('"', "").replace("37.0", "37.0 V  # open circuit"),
    "no-break.toml": CLEAN.replace(" =", "\xa0="),
    "colons.toml": CLEAN.replace(" =", ":"),
    "section.toml": "[panel]\n" + CLEAN.replace("v_oc", "Voc").replace("v_mp", "Vmpp"),
    "two sections.toml": "[stc]\n" + CLEAN + "[noct]\nv_oc = 33.9\n",
    "pasted.txt": "Open Circuit Voltage (Voc) 37 V\nShort Circuit Current (Isc) 8.6 A\n"
    "Voltage at Pmax (Vmp) 30 V\nCurrent at Pmax (Imp) 7.84 A\nNumber of cells 60 (6 x 10)\n"
    "Temperature coefficient of Isc +0.05 %/°C\nTemperature coefficient of Voc -0.36 %/°C\n",
    "units first.csv": "Voc,V,37\nIsc,mA,8600\nVmp,V,30\nImp,A,7.84\ncells,,60\n"
    "alpha,%/K,0.05\nbeta,mV/K,-133.2\n",
    "row of units.csv": "Voc,Isc,Vmp,Imp,cells,alpha,beta\nV,mA,V,A,,%/K,mV/K\n"
    "37,8600,30,7.84,60,0.05,-133.2\n",
    "misnamed.txt": CLEAN,
    "typed.txt": "Voc: 37 V\nIsc: 8600 mA\nVmp: 30\nImp: 7,84 A\nCells: 60\n"
    "Temperature coefficient of Isc: +0.05 %/K\nTemperature coefficient of Voc: -133.2 mV/K\n",
    "column.csv": "Voc (V),37\nIsc (A),8.6\nVmp,30\nImp,7.84\ncells,60\n"
    "alpha (%/°C),0.05\nbeta,-0.1332\n",
    "row.csv": "Voc,Isc,Vmp,Imp,cells,alpha_sc,beta_voc (%/°F)\n37,8.6,30,7.84,60,0.0043,-0.2\n",
    "sheet.json": '{"v_oc": 37, "i_sc": "8.6", "v_mp": 30, "i_mp": 7.84, "cells": 60.0,'
    ' "alpha_sc": "500 ppm/K", "beta_voc": -0.1332}',
}


def save(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize("name", FORMS)
def test_a_datasheet_as_people_type_it_reads_as_the_clean_one(tmp_path, name):
    (sheet,) = read_sources(save(tmp_path, name, FORMS[name]))
    assert {key: getattr(sheet, key) for key in FIGURES} == pytest.approx(FIGURES)
    assert (sheet.alpha_sc, sheet.beta_voc) == pytest.approx((0.0043, -0.1332))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta_voc": 0.13}, "beta_voc.*Is the minus sign missing"),
        ({"beta_voc": -0.36}, 'write it with its unit, as in "-0.36 %/°C"'),
        ({"beta_voc": -130}, "-130 mV/K"),
        ({"alpha_sc": "3 mV/K"}, "alpha_sc has the unit"),
        ({"beta_vco": -0.13}, "Is it beta_voc"),
        ({"v_mp": 38}, "v_mp is 38 V, but must be below v_oc"),
        ({"i_sc": -8.6}, "i_sc is -8.6"),
        ({"i_sc": "8.6 V"}, "i_sc has the unit"),
        ({"i_sc": "8,600"}, "--decimal"),
        ({"v_oc": True}, "not a number"),
        ({"v_oc": float("inf")}, "not a number"),
        ({"v_oc": [37]}, "not a number"),
        ({"v_oc": None}, "lacks v_oc"),
        ({"Voc": 36}, "given twice"),
        ({"cells": 60.5}, "whole number"),
    ],
)
def test_figures_that_no_panel_has_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=f"^panel.toml: .*{message}"):
        Datasheet.from_mapping({**FIGURES, **change}, "panel.toml")


def test_unused_keys_and_a_contradicting_power_are_noted():
    notes = Datasheet.from_mapping({**FIGURES, "colour": "blue", "Pmax": 300}).notes
    assert "'colour'" in notes[0] and "235.2 W" in notes[1]


def test_a_name_cannot_drive_the_terminal():
    assert Datasheet.from_mapping({**FIGURES, "name": "a\x1b[2J\nb"}).name == "a [2J b"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a = 1\nb = "open\n', "line 2"),
        ("a = 1\na = 2\n", "line 2.*repeats a name"),
        ("a =\n", "line 1: nothing follows"),
        ("a = 1,500\n", "line 1.*write 1.500 or 1500"),
        ("a = [1,\n", "bracket or quote open"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 1_000_001, "limit of 1 MB"),
    ],
    ids=lambda value: value[:15],
)
def test_broken_toml_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"board.toml.*{message}"):
        read_toml(save(tmp_path, "board.toml", text))


def test_mending_toml_leaves_valid_lines_alone(tmp_path):
    text = (
        'name = "“1,5” m²"\npins = [1,2]\n[load]\nvolts = 12,6\non = True\nkind = agm\npin = 08\n'
    )
    assert read_toml(save(tmp_path, "board.toml", text)) == {
        "name": "“1,5” m²",
        "pins": [1, 2],
        "load": {"volts": 12.6, "on": True, "kind": "agm", "pin": 8},
    }


def test_an_encoding_can_be_named(tmp_path):
    path = save(tmp_path, "name.txt", "Słońce\r\n".encode("cp1250"))
    assert read_text(path, ReadOptions(encoding="cp1250")) == "Słońce\n"
    with pytest.raises(InputError, match="not an encoding"):
        read_text(path, ReadOptions(encoding="polish"))


def test_pan_files_agree_with_pvlib(data):
    paths = sorted((data / "pan").iterdir())
    assert len(paths) == 2
    for path in paths:
        (sheet,) = read_sources(path)
        pan = read_panond(path, encoding="utf-8-sig")["PVObject_"]
        assert (sheet.v_oc, sheet.i_mp, sheet.cells) == (pan["Voc"], pan["Imp"], pan["NCelS"])
        assert sheet.alpha_sc == pytest.approx(pan["muISC"] / 1000)
        assert sheet.beta_voc == pytest.approx(pan["muVocSpec"] / 1000)
        assert sheet.extra["R_s"] == pan["RSerie"]


def test_an_old_binary_pan_file_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="old binary PAN file"):
        read_sources(save(tmp_path, "old.PAN", b"\x05Sharp;\x00\x00\x84\x12" * 20))


def test_a_column_for_each_power_class_needs_a_choice(tmp_path):
    path = tmp_path / "classes.csv"
    path.write_text("Voc,36,37,V\nIsc,8500,8600,mA\nVmp,29,30,V\nImp,7.7,7.84,A\ncells,60,,\n")
    with pytest.raises(InputError, match="--table 1 to 2"):
        read_sources(path)
    (sheet,) = read_sources(path, ReadOptions(table=2))
    assert {name: getattr(sheet, name) for name in FIGURES} == pytest.approx(FIGURES)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN + "irradiance = 800\n",
        CLEAN + "temperature = 45\n",
        "Voc,Isc,Vmp,Imp,T\n37,8.6,30,7.84,45\n",
    ],
)
def test_a_measurement_is_not_taken_for_a_datasheet(tmp_path, text):
    (tmp_path / "panel.txt").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="irradiance"):
        read_sources(tmp_path / "panel.txt")


def test_a_name_has_its_accents_composed():
    assert Datasheet.from_mapping({**FIGURES, "name": "Su\u0308d"}).name == "S\xfcd"


def test_a_fraction_per_kelvin_is_not_taken_for_volts():
    with pytest.raises(InputError, match=r"-0\.33 %/°C"):
        Datasheet.from_mapping({**FIGURES, "beta_voc": -0.0033})


def test_an_entry_of_sandias_module_library():
    entry = retrieve_sam("SandiaMod")["Canadian_Solar_CS5P_220M___2009_"]
    sheet = Datasheet.from_mapping(dict(entry))
    assert (sheet.v_mp, sheet.i_mp, sheet.beta_voc) == (entry.Vmpo, entry.Impo, entry.Bvoco)
    assert sheet.cells == 96
