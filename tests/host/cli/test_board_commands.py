import tomllib

import pytest

import mpptkit
from mpptkit.board import find_problems, load_board
from mpptkit.plant.builds import hard_build
from mpptkit.plant.rigs import load_rig
from mpptkit.sizing.open_load import open_load_peak


@pytest.fixture
def model(tmp_path):
    return load_rig().model.save(tmp_path / "panel.json")


def test_a_preset_is_copied_edited_checked_and_built(cli, model, tmp_path):
    mine = tmp_path / "shed.toml"
    assert cli("board", "esp32", "-o", mine).status == 0
    mine.write_text(mine.read_text("utf-8").replace("cells = 16", "cells = 15"), "utf-8")
    checked = cli("board", mine, "--model", model, "--json").json
    assert checked["name"] == "shed" and checked["limits"]["absorption_voltage"] == 53.25
    assert checked["wiring"]["converter.gate_pin"] == "GPIO25"
    assert "No problems" in cli("board", mine, "--model", model).out

    built = cli("build", model, "--board", mine, "-o", tmp_path / "out", "--json").json
    assert built["architecture"] == "xtensawin"
    assert (
        sum((tmp_path / "out" / name).stat().st_size for name in built["files"]) == built["bytes"]
    )


def test_an_edited_board_file_is_never_overwritten(cli, tmp_path):
    (tmp_path / "my.toml").write_text("mine")
    outcome = cli("board", "-o", tmp_path / "my.toml")
    assert outcome.status == 2 and "exists already" in outcome.err
    assert (tmp_path / "my.toml").read_text() == "mine"


def test_a_panel_too_large_for_the_preset_is_refused_with_the_way_on(cli, tmp_path):
    string = load_rig().model.array(series=2).save(tmp_path / "two.json")
    outcome = cli("build", string, "-o", tmp_path / "out", "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert "2 problems" in outcome.err and "mpptkit board pico -o" in outcome.err
    assert "needs a divider" in outcome.err and not (tmp_path / "out").exists()


def test_build_passes_on_cautions(cli, model, tmp_path):
    outcome = cli("build", model, "-o", tmp_path / "out")
    assert outcome.status == 0 and "Wrote" in outcome.out and "below 0 °C" in outcome.err
    assert "16 lifepo4 cells, to be charged to 56.8 V" in outcome.out


def test_board_shows_what_the_circuit_must_give_and_only_limits_that_it_can_see(cli):
    pico, esp32 = cli("board", "pico").out, cli("board", "esp32").out
    assert "3.3 V at 66 V" in pico and "reverse_current_trip" not in pico
    assert "2.45 V at 66 V" in esp32 and "reverse_current_trip" in esp32
    fugu2 = cli("board", "fugu2").out
    assert "output_current_trip" in fugu2 and "panel_current_trip" not in fugu2


def test_size_takes_its_load_from_options_or_from_a_board(cli, model):
    assert cli("size", model, "--v-out", 60, "--json").json["duty"] == pytest.approx(0.5)
    assert cli("size", model, "--board", "pico", "--json").json["inductance"] == 150e-6
    assert "Peak out of reach below" in cli("size", model, "--resistance", 20).out


def test_size_gives_the_hardware_guides_converter_for_its_panel(cli, model):
    found = cli("size", model, "--board", "pico-v2", "--json").json
    preset = load_board("pico-v2")
    assert preset.changed(**tomllib.loads(found["board_lines"])).sensors == preset.sensors
    assert found["saturation_current"] < 16
    assert 68 < found["open_load_peak"] < 73 and "comes off" in found["notes"][-1]


def test_a_sensor_on_the_bus_lets_the_output_rise_further_when_the_battery_comes_off():
    rig = hard_build(load_rig(), "ads1115", 0)
    assert 74 < open_load_peak(rig.model, rig.board) < 80


@pytest.mark.parametrize(
    ("chemistry", "cells", "preset"), [("agm", 6, "pico-buck"), ("lifepo4", 24, "pico-v2")]
)
def test_sizes_lines_make_a_board_file_that_suits_the_panel(cli, model, chemistry, cells, preset):
    found = cli("size", model, "--chemistry", chemistry, "--cells", cells, "--json").json
    board = load_board(preset).changed(**tomllib.loads(found["board_lines"]))
    assert board.converter.stage == found["stage"] == load_board(preset).converter.stage
    assert board.load.cells == cells and find_problems(board, mpptkit.load(model)) == []
    assert found["voltage_trip"]["highest"] < found["open_load_peak"]


@pytest.mark.parametrize("preset", ["fugu", "fugu2", "fugu2-boost", "esp32"])
def test_size_keeps_a_boards_own_limits_inside_the_ranges_that_it_chooses(cli, model, preset):
    found = cli("size", model, "--board", preset, "--json").json
    board = load_board(preset).changed(**tomllib.loads(found["board_lines"]))
    assert find_problems(board, mpptkit.load(model)) == [] and found["open_load_peak"]
    assert ("reversed = false" in found["board_lines"]) == (preset == "fugu")


def test_size_still_sizes_what_the_firmware_cannot_run(cli, model):
    for options in (["--v-out", 400], ["--frequency", 1e6]):
        found = cli("size", model, *options, "--json").json
        assert found["inductance"] > 0 and "cannot run" in found["notes"][-1]


def test_size_says_what_it_assumes(cli):
    outcome = cli("size")
    assert "µH" in outcome.out and "No panel given" in outcome.err and "No load" in outcome.err


@pytest.mark.parametrize(
    "options",
    [
        ["--v-out", 53, "--resistance", 10],
        ["--module", "Sharp NU-U235F1"],
        ["--inductance", 1e-4, "--current-ripple", 0.2],
        ["--frequency", 0],
        ["--cells", 6],
        ["--chemistry", "agm", "--cells", 6, "--v-out", 12],
        ["--stage", "sepic"],
        ["--stage", "buck", "--v-out", 48],
    ],
)
def test_size_refuses_options_that_clash(cli, model, options):
    outcome = cli("size", model, *options)
    assert outcome.status == 2 and outcome.err.splitlines()[-1].startswith("error: ")
