import json
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib.image
import numpy as np
import pandas as pd
import pytest

from mppt import track
from mpptkit_hil import timing
from mpptkit_hil.runner import run_scenario
from mpptkit_hil.scenario import shipped_scenarios

HOPELESS = "duration = 0.5\n[[expect]]\nfrom = 0.2\nmin.power = 300"
SKIPPED = "duration = 1\nskip.simulator = 'it needs <pins>'\n[[expect]]\nstarts = 1"


def test_a_passing_run_leaves_no_files(bench, tmp_path):
    status, out, _ = bench("run", "start-up", "--target", "simulator")
    assert (status, out) == (0, "passed   start-up\n1 passed on simulator\n")
    assert not list(tmp_path.iterdir())


def test_a_folder_gives_json_junit_and_evidence_of_its_failure(bench, brief, scenario_file):
    scenario_file(HOPELESS, "hopeless")
    scenario_file(SKIPPED, "skipped")
    status, out, _ = bench("run", ".", "--target", "simulator", "--json", "--junit", "a/out.xml")
    told = json.loads(out)
    assert (status, told["passed"]) == (1, False)
    assert [each["outcome"] for each in told["scenarios"]] == ["passed", "failed", "skipped"]

    suite = ElementTree.parse("a/out.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["3", "1", "1"]
    assert "wanted power ≥ 300" in suite.find("*[@name='hopeless']/failure").get("message")
    assert suite.find("*[@name='skipped']/skipped").get("message") == "it needs <pins>"

    table, plot = told["scenarios"][1]["files"]
    trace = pd.read_csv(table)
    assert trace["time"].tolist() == pytest.approx(np.arange(251) * 0.002)
    last = trace.iloc[-1]
    assert (last["power"], last["state"]) == (pytest.approx(235.2, rel=0.005), "tracking")
    assert matplotlib.image.imread(plot).std() > 0.01


def test_list_describes_every_shipped_scenario(bench):
    rows = json.loads(bench("list", "--json")[1])
    assert [row["name"] for row in rows if row["description"]] == shipped_scenarios()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run startup", "Did you mean start-up?"),
        ("run gone.toml", "gone.toml"),
        ("run start-up --target emulater", "Did you mean emulator?"),
        ("run start-up --board pico", "--board names a physical board"),
        ("run start-up --image brief.toml", "--image is only for"),
        ("run start-up --junit brief.toml/out.xml", "cannot be written"),
        ("run start-up -o brief.toml", "cannot be written"),
        ("run brief.toml ./brief.toml", "Two scenarios are named brief"),
        ("timing --target micropython", "runs at this computer's speed"),
        ("timing --predictor guess", "'guess' is not one of"),
    ],
)
def test_bad_usage_is_refused_before_anything_runs(bench, brief, arguments, words):
    status, out, err = bench(*arguments.split())
    assert (status, out) == (2, "") and words in err


def test_a_missing_port_or_interpreter_is_named(bench, monkeypatch, tmp_path):
    status, _, err = bench("run", "start-up", "--target", tmp_path / "ttyACM0")
    assert status == 1 and "There is no port" in err and "--target auto" in err
    monkeypatch.setenv("MPPTKIT_MICROPYTHON", "no-such-micropython")
    status, _, err = bench("run", "start-up")
    assert status == 1 and "no-such-micropython: there is no such program" in err


def test_another_project_gets_the_fixture_and_the_option(micropython, scenario_file, brief):
    scenario_file(HOPELESS, "hopeless")
    scenario_file(SKIPPED, "skipped")
    (brief.parent / "test_mine.py").write_text(
        "def test_a(hil): assert hil('brief.toml').target == 'micropython'\n"
        "def test_b(hil): hil('hopeless.toml')\n"
        "def test_c(hil): hil('skipped.toml', 'simulator')\n"
    )
    command = [sys.executable, "-m", "pytest", "--hil-target", "micropython", "--basetemp", "tmp"]
    done = subprocess.run(command, cwd=brief.parent, capture_output=True, timeout=300)
    assert b"1 failed, 1 passed, 1 skipped" in done.stdout
    assert b"hopeless.micropython.png" in done.stdout


@pytest.mark.parametrize("tracker", track.NAMES)
def test_the_timing_run_suits_every_tracker_and_makes_the_default_one_scan(hil_targets, tracker):
    result = run_scenario(timing._scenario(tracker, "table"), hil_targets("simulator"))
    assert result.outcome == "passed", result.message
    assert any("shaded" in each.notices for each in result.trace.statuses) == (tracker == "hybrid")


@pytest.mark.emulator
@pytest.mark.slow
def test_timing_measures_the_built_firmware(bench, emulated_pico):
    """That the figures make sense. The command itself is the benchmark of their targets."""
    status, out, err = bench("timing", "--json")
    assert status == 0, err
    found = json.loads(out)
    assert 28 * 2 < found["tick"]["mean_us"] < found["tick"]["worst_us"] < 2000  # 28 ADC reads
    assert found["table"]["mean_us"] < found["laws"]["mean_us"] < found["floating_point"]["mean_us"]
    assert 0 < found["heap_free"] < 264 * 1024 and 0 < found["start_s"] < 6


def test_a_failed_check_is_marked_in_words(bench, scenario_file):
    scenario_file(HOPELESS + "\n[[expect]]\nstarts = 1", "mixed")
    _, out, _ = bench("run", "mixed.toml", "--target", "simulator", "-v")
    marks = {line.split()[0]: line for line in out.splitlines() if "wanted" in line}
    assert "power ≥ 300" in marks["FAILED"] and "start" in marks["ok"]


def test_a_folder_may_hold_the_board_file_and_the_datasheet_too(bench, cli, scenario_file):
    assert cli("board", "pico", "-o", "mine.toml").status == 0
    scenario_file("v_oc = 37.0\ni_sc = 8.6\nmodel = 'NU-U235F1'", "panel")
    assert "no .toml files that are scenarios" in bench("run", ".")[2]
    scenario_file("duration = 0.5\nboard_file = 'mine.toml'\n[[expect]]\nstarts = 1", "brief")
    assert bench("run", ".", "--target", "sim")[:2] == (
        0,
        "passed   brief\n1 passed on simulator\n",
    )
    scenario_file("duraton = 1\n[[expect]]\nstarts = 1", "mistyped")
    assert "mistyped.toml: duraton" in bench("run", ".", "--target", "sim")[2]


def test_a_word_that_is_no_target_is_not_taken_for_a_port(bench):
    status, _, err = bench("run", "start-up", "--target", "laptop")
    assert status == 2 and "simulator, micropython, emulator" in err
