import re
from pathlib import Path

import pytest

from mpptkit import InputError
from mpptkit.readers import ReadOptions, read_sources

_, *PARTS = re.split(
    r"(?m)^@@ (.*)\n", Path(__file__).with_name("layouts.txt").read_text(encoding="utf-8")
)
CASES = [(*head.split(" | "), text) for head, text in zip(PARTS[::2], PARTS[1::2], strict=True)]


def read(folder, text, table=None):
    (folder / "panel.txt").write_text(text, encoding="utf-8")
    return read_sources(folder / "panel.txt", ReadOptions(table=table))[0]


@pytest.mark.parametrize("case", [c for c in CASES if len(c) > 3], ids=lambda case: case[0])
def test_a_pasted_datasheet_is_read_right(tmp_path, case):
    _, table, figures, warm_v_mp, beta, text = case
    sheet = read(tmp_path, text, int(table))
    found = sheet.v_oc, sheet.i_sc, sheet.v_mp, sheet.i_mp
    assert found == pytest.approx([float(figure) for figure in figures.split()])
    assert (sheet.at_noct or {"v_mp": 0})["v_mp"] == float(warm_v_mp)
    assert 100 * (sheet.beta_voc or 0) / sheet.v_oc == pytest.approx(float(beta), abs=0.001)


@pytest.mark.parametrize("case", [c for c in CASES if len(c) == 3], ids=lambda case: case[0])
def test_a_doubtful_datasheet_is_refused_with_the_cause(tmp_path, case):
    with pytest.raises(InputError, match=case[1]):
        read(tmp_path, case[2])


LABEL = "Voc 21.6 V\nIsc 6.1 A\nVmp 18 V\nImp 5.56 A\n"


def test_a_fill_factor_that_no_panel_has_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"fill factor of 0\.51"):
        read(tmp_path, LABEL.replace("Vmp 18", "Rated voltage 12"))


@pytest.mark.parametrize(
    "line", ["NOCT 43 °C", "NMOT: 43±2°C", "Nominal operating cell temperature [°C]\t43"]
)
def test_the_temperature_at_noct_is_a_figure_and_no_heading(tmp_path, line):
    assert read(tmp_path, f"{line}\n{LABEL}").noct == 43


def test_a_measurement_with_its_conditions_is_no_datasheet(tmp_path):
    with pytest.raises(InputError, match="temperature is '48 °C'"):
        read(tmp_path, LABEL + "Cell temperature: 48 °C\n")


def test_a_catalogue_gives_the_row_asked_for(tmp_path):
    rows = "".join(f"P{n},{20 + n / 10},6.1,17,5.5\n" for n in range(1, 61))
    sheet = read(tmp_path, "Name,Voc,Isc,Vmp,Imp\n" + rows, 50)
    assert (sheet.name, sheet.v_oc) == ("P50", 25)
