import pytest
from pvlib import pvsystem

from mpptkit import InputError
from mpptkit.literature import panels
from mpptkit.pv import cec


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ((1000, 25), (22.686, 18.292, 0.5022, 9.1864)),
        ((1000, 48), (21.086, 16.787, 0.5071, 8.5131)),
        ((800, 40), (21.343, 17.278, 0.4054, 7.0051)),
        ((700, 17), (22.696, 18.694, 0.3516, 6.5718)),
    ],
)
def test_the_410m_preset_matches_table_5_as_pvlib_solves_it(condition, expected):
    points = panels.preset("410M").key_points(*condition)
    found = [points[name] for name in ("v_oc", "v_mp", "i_mp", "p_mp")]
    assert found == pytest.approx(expected, rel=1.3e-4)


def test_the_410m_regressions_agree_with_its_laws_only_where_measured():
    table = panels.key_points_410m([800, 200], [40, 25])
    laws = panels.preset("410m").key_points(table["irradiance"], table["temperature"])
    assert table["p_mp"][0] == pytest.approx(laws["p_mp"][0], rel=0.01)
    assert (table["v_oc"][1], laws["v_oc"][1]) == pytest.approx((20.35, 17.9), abs=0.05)


def test_the_library_is_pvlibs_under_pvlibs_names():
    library = pvsystem.retrieve_sam("CECMod")
    assert cec.names() == list(library.columns)
    entry = cec.lookup("Sharp_NU_U235F1")
    for key in ("N_s", "a_ref", "I_o_ref", "R_s", "Adjust", "Technology"):
        assert entry[key] == library["Sharp_NU_U235F1"][key]


@pytest.mark.parametrize("name", ["Sharp NU-U235F1", "sharp nu u235f1", "NU-U235F1"])
def test_any_unambiguous_spelling_finds_a_module(name):
    assert cec.datasheet(name)["name"] == "Sharp_NU_U235F1"


@pytest.mark.parametrize(
    ("name", "words"),
    [("Shrap NU-U235F1", "did you mean Sharp_NU_U235F1"), ("Sharp", "match 'Sharp'"), ("", "Name")],
)
def test_a_near_miss_gets_suggestions(name, words):
    with pytest.raises(InputError, match=words):
        cec.lookup(name)


@pytest.mark.parametrize("number", ["JKM400M-72HL", "JKM400M-72HL-V"])
def test_a_whole_model_number_outranks_its_variants(number):
    assert cec.lookup(number)["name"].endswith(number.replace("-", "_"))


def test_a_module_that_the_library_lacks_gets_a_way_forward():
    with pytest.raises(InputError, match=r"fewer words.*mpptkit fit panel\.toml"):
        cec.lookup("Q.PEAK DUO 400")


@pytest.mark.parametrize(("text", "watts"), [("430", 430), ("sharp 235", 235), ("100 W", 100)])
def test_a_number_is_the_rated_power(text, watts):
    powers = [cec.lookup(name)["STC"] for name in cec.search(text)]
    assert powers and powers == pytest.approx([watts] * len(powers), rel=0.01)


def test_a_number_that_is_no_power_is_part_of_the_name():
    assert "First_Solar__Inc__FS_6430" in cec.search("FS 6430")
    assert cec.search("JKM400M 72") == cec.search("JKM400M-72") != []


@pytest.mark.parametrize("text", ["600", "5W"])
def test_a_power_that_the_library_lacks_gets_the_way_to_type_a_label(cli, text):
    outcome = cli("modules", text)
    assert outcome.status == 2 and "few recent or small" in outcome.err and "--voc" in outcome.err


def test_half_cut_and_shingled_cells_are_counted_in_series():
    assert cec.datasheet("JKM400M-72HL")["cells"] == 72
    for name in cec.names():
        sheet, entry = cec.datasheet(name), cec.lookup(name)
        if sheet["cells"] != entry["N_s"]:
            assert 0.55 < sheet["v_oc"] / sheet["cells"] < 0.72, name
        elif entry["Technology"].endswith("c-Si"):
            assert sheet["v_oc"] / sheet["cells"] > 0.4, name
