import re
from dataclasses import fields
from pathlib import Path

import pytest
from pydantic import BaseModel

from mpptkit import InputError
from mpptkit.plant.rigs import Parts, load_rig
from mpptkit_hil.runner import run_scenario
from mpptkit_hil.scenario import load_scenario, schema
from mpptkit_hil.targets import open_target

HERE = Path(__file__).parent
EXPECT = "\n[[expect]]\nefficiency = 0.9"


def test_a_format_1_file_still_passes(hil):
    assert len(hil(HERE / "scenario-v1.toml", "simulator").checks) == 13


def test_the_manual_names_every_key_and_its_example_passes(hil, scenario_file):
    manual = (HERE.parents[1] / "docs" / "guides" / "test-bench.md").read_text("utf-8")
    tables = [each for each in vars(schema).values() if isinstance(each, type(BaseModel))]
    keys = {field.alias or name for table in tables for name, field in table.model_fields.items()}
    keys |= {field.name for field in fields(Parts)} | set(schema.Quantity.__args__)
    assert not [key for key in keys if not re.search(rf"[`.\[]{key}[`.\]]", manual)]
    assert hil(scenario_file(manual.split("```toml")[1].split("```")[0]), "simulator").checks


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("format = 2", "it has format 2"),
        ("duration = = 1", "line 2"),
        ("durration = 2", "durration: there is no such key"),
        ("rig = 'big'", "no rig named 'big'"),
        ("rig = 'own'", "model: it is missing"),
        ("model = 'gone.json'", "gone.json: cannot be read"),
        ("weather = 'sun.csv'\nprofile = 'steps'", "give only one of weather, profile"),
        ("skip.emulator = ''", "skip, emulator"),
        ("board.control.tracker = 'best'", "control, tracker"),
        ("board.converter.gate_pin = 26", "pin 26 is used twice"),
        ("parts.r_coil = 1", "parts, r_coil: it is not one of r_inductor"),
        ("parts.duty_steps = 0.5", "parts, duty_steps: it cannot be 0.5"),
        ("start.irradiance = nan", "start, irradiance"),
        ("start.shade = [1, 0.5]", "shade: give 3 levels"),
        ("start.battery.soc = 0.5", "give the battery a capacity"),
        ("start.sensor.heatsink_temperature.present = false", "the board has none"),
        ("[event]\nat = 0.5", "event: write its heading with two brackets"),
        ("[[event]]\nat = 0.5", "event 1: it changes nothing"),
        ("[[event]]\nat = 1\nirradiance = 5", "event 1: the scenario ends at 1 s"),
        ("[[event]]\nat = 0\nramp = 1\nload_current = 1", "event 1: ramp applies only to"),
        ("[[expect]]\nfrom = 0.5", "expect 1: it expects nothing"),
        ("[[expect]]\nto = 2\nstarts = 1", "expect 1: the scenario ends at 1 s"),
        ("[[expect]]\nfrom = 0.5\nto = 0.2\nstarts = 1", "to must be later than from"),
        ("[[expect]]\nat = 0.5\nstarts = 0", "need a stretch of time"),
        ("[[expect]]\nefficiency = 99", "expect 1, efficiency"),
        ("[[expect]]\nmean.v_pv = [31, 29]", "range of v_pv must have its lower end first"),
        ("[[expect]]\nwhen = 'never'\nreason = 'shaded'", "'shaded' is not a reason"),
        ("[[expect]]\nwhen = 'never'\nnotice = 'bad-image'", "'bad-image' is not a notice"),
        ("[[expect]]\nwhen = 'never'\nmax.v_pv = 3", "when applies only to"),
    ],
)
def test_a_bad_file_gets_one_line_with_the_file_the_place_and_the_cause(scenario_file, text, words):
    with pytest.raises(InputError) as refusal:
        load_scenario(scenario_file(f"duration = 1\n{text}{EXPECT}"))
    message = str(refusal.value)
    assert words in message and "mine.toml" in message and "\n" not in message


def test_weather_and_a_model_are_found_beside_the_file(hil, scenario_file, tmp_path):
    (tmp_path / "sun.csv").write_text("time,irradiance\n0,400\n1,600\n2,800\n")
    load_rig().model.save(tmp_path / "panel.json")
    text = "rig = 'own'\nmodel = 'panel.json'\nweather = 'sun.csv'" + EXPECT
    trace = hil(scenario_file(text), "simulator").trace
    assert trace["irradiance"] == pytest.approx(400 + 200 * trace["time"], abs=0.5)
    with pytest.raises(InputError, match="the weather ends at 2 s"):
        load_scenario(scenario_file("duration = 3\n" + text))


def test_an_event_cuts_a_ramp_short(scenario_file):
    events = "event = [{at = 1, irradiance = 0, ramp = 4}, {at = 3, irradiance = 700, ramp = 2}]"
    sky = load_scenario(scenario_file(f"duration = 9\n{events}{EXPECT}")).sky
    assert sky.at([1, 2, 3, 4, 8])[0] == pytest.approx([1000, 750, 500, 600, 700])


# The Sharp panel gives 235.2 W at 30 V. The ticks at 0.502 and 0.504 s see the event.
@pytest.mark.parametrize(
    ("holds", "fails"),
    [
        ("to = 0.5\nefficiency = 0.85", "to = 1\nefficiency = 0.51"),
        ("to = 0.5\nsettle = 0.1", "to = 0.5\nsettle = 0.01"),
        ("to = 0.5\nsettle = 0.4", "settle = 0.9"),
        ("starts = 1", "starts = [2, 9]"),
        ("from = 0.504\ngate = 'low'", "from = 0.502\ngate = 'low'"),
        ("at = 0.504\nenable = true", "at = 0.506\nenable = true"),
        ("when = 'sometime'\ngate = 'switching'", "gate = 'switching'"),
        ("to = 0.5\nwhen = 'never'\nstate = 'fault'", "when = 'never'\nstate = 'fault'"),
        ("from = 0.6\nreason = 'panel-over-voltage'", "from = 0.6\nreason = 'tracking'"),
        ("from = 0.1\nstage = 'bulk'", "when = 'sometime'\nstage = 'float'"),
        ("when = 'never'\nnotice = 'shaded'", "when = 'sometime'\nnotice = 'shaded'"),
        ("max.v_pv = 37.1", "max.v_pv = 36.9"),
        ("from = 0.3\nto = 0.5\nmin.power = 234", "from = 0.3\nto = 0.6\nmin.power = 1"),
        ("from = 0.3\nto = 0.5\nmean.v_pv = [29.8, 30.2]", "mean.v_pv = [29.8, 30.2]"),
        ("after = 'start'\nto = 0.4\ngate = 'switching'", "after = 'start'\nto = 1\nstarts = 0"),
    ],
)
def test_each_kind_of_expectation_can_pass_and_can_fail(scenario_file, holds, fails):
    text = "duration = 1\n[[event]]\nat = 0.5\nsensor.v_pv.forced = 49"
    scenario = load_scenario(scenario_file(f"{text}\n[[expect]]\n{holds}\n[[expect]]\n{fails}"))
    result = run_scenario(scenario, open_target("simulator"))
    assert [check.passed for check in result.checks] == [True, False], result.checks


def test_a_long_run_has_fewer_rows_but_misses_no_pulse(scenario_file, monkeypatch):
    monkeypatch.setattr("mpptkit_hil.runner._MOST_ROWS", 2)
    monkeypatch.setattr("mpptkit_hil.runner._CLOSE_TICKS", 0)
    text = "duration = 2\n[[event]]\nat = 0.5\nsensor.v_pv.forced = 49\n[[expect]]\ngate = 'low'"
    result = run_scenario(load_scenario(scenario_file(text)), open_target("simulator"))
    assert len(result.trace) == 4 and result.outcome == "failed"
