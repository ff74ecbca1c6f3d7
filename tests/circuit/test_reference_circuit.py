"""The hardware guide's circuit in ngspice, with its parts at the ends of their tolerances."""

import itertools
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from mppt import reasons
from mpptkit.board import load_board
from mpptkit.board.limits import in_units
from mpptkit.plant.rigs import load_rig
from mpptkit.sizing import Load, size, trips

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

HERE = Path(__file__).parent
GUIDE = HERE.parents[1] / "docs" / "guides"
LOGIC_LEVEL = {"threshold": 3, "kp": 95}  # 21 mΩ at -4.5 V
STANDARD = {"threshold": 4, "kp": 28}  # 20 mΩ at -10 V

# Where each stage has its switch, its inductor and the trip's shunt.
STAGES = {
    "boost": """
Vjoin minus 0 0
L1 pv node {inductance} ic={i_start}
S1 node shunt gate 0 mosfet
R2 shunt 0 {shunt}
D1 node out schottky
Rfilter shunt inverting 100
Cfilter inverting 0 2.2n
Ritop ref plain {i_top}
Ribottom plain 0 {i_bottom}
""",
    "buck": """
S1 pv node gate 0 mosfet
D1 0 node schottky
L1 node out {inductance} ic={i_start}
R2 0 minus {shunt}
Vjoin inverting 0 0
Ritop ref plain {i_top}
Ribottom plain minus {i_bottom}
Cfilter plain 0 220p ic=0.1
""",
}
# The rig's panel and board file, and its battery's voltage when flat and when nearly full.
CONVERTERS = {
    "boost": ("sharp-48v", "pico-v2", 40.0, 56.8),
    "buck": ("mitsubishi-24v", "pico-buck", 9.9, 14.4),
}


@pytest.fixture
def spice(tmp_path):
    def run(circuit, stage="boost", **values):
        lines = [f".param {name} = {float(value)!r}\n" for name, value in values.items()]
        (tmp_path / "parameters.inc").write_text("".join(lines))
        (tmp_path / "stage.inc").write_text(STAGES[stage])
        shutil.copy(HERE / circuit, tmp_path)
        command = ["ngspice", "-n", "-b", circuit]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        found = re.findall(r"^(\w+) = (\S+)$", done.stdout, re.MULTILINE)
        assert found and "aborted" not in done.stderr, done.stdout + done.stderr
        print(circuit, dict(found))  # `pytest -s` shows the guide's figures
        return {name: float(value) for name, value in found}

    return run


def disconnect(spice, panel, **changes):
    values = {"amperes": 7.8, "enable": 3.0, "beta": 50, "error": 0.05, "zener": 11.4}
    values |= {"celsius": 27, "series": 1e-3, **LOGIC_LEVEL}
    return spice("disconnect.cir", panel=panel, **values | changes)


@pytest.mark.parametrize("celsius", [-25, 70])
@pytest.mark.parametrize("panel", [4.6, 9.1, 30])  # the tracker's floor, deep shade, full sun
def test_q2_is_fully_on_wherever_the_tracker_can_hold_the_panel(spice, panel, celsius):
    found = disconnect(spice, panel, celsius=celsius)
    assert found["vgs"] > min(panel - 0.3, 11)
    assert found["q2_watts"] < 2.5


def test_a_drive_of_half_the_panels_voltage_would_burn_q2_in_shade(spice):
    halved = disconnect(spice, 9.1, series=10e3, **STANDARD)
    assert halved["vgs"] == pytest.approx(4.4, abs=0.3)
    assert halved["amperes"] < 2 and halved["q2_watts"] > 8  # it never comes fully on
    assert disconnect(spice, 9.1, **STANDARD)["q2_watts"] < 2.5


def test_the_drive_stands_the_highest_panel_voltage(spice):
    found = disconnect(spice, 50, enable=3.6, beta=300, error=-0.05, zener=12.6, celsius=-25)
    assert found["vgs"] < 13 and found["q3_watts"] < 0.25


def test_q2_is_open_while_enable_is_low(spice):
    assert disconnect(spice, 50, enable=0.3, celsius=70)["amperes"] < 1e-3


def converter(stage, late):
    """A stage with `size`'s trips. Every part errs towards tripping late (1) or early (-1)."""
    rig, preset, flat, full = CONVERTERS[stage]
    model, board = load_rig(rig).model, load_board(preset)
    parts, limit = board.converter, board.limits.output_current
    load = Load((flat + full) / 2, (flat, full))
    power = size(model, load, inductance=parts.inductance, stage=stage, output_current=limit)
    volts = trips.over_voltage(in_units(board)["v_out_max"])
    amps = trips.over_current(power.peak_current, below_ground=stage == "buck")
    values = {
        "v_oc": power.cold_open_circuit_voltage,
        "i_sc": model.key_points(1250, 70)["i_sc"],
        "frequency": parts.frequency,
        "inductance": 0.8 * parts.inductance,
        "c_in": 1.2 * parts.input_capacitance,
        "c_out": 0.8 * parts.output_capacitance,
        "c_en": 4.7e-9 * (1 + 0.1 * late),
        "reference": 2.5 * (1 + 0.005 * late),
        "offset": 0.004 * late,
        "shunt": amps.shunt * (1 - 0.01 * late),
        "i_top": amps.top * (1 - 0.01 * late),
        "i_bottom": amps.bottom * (1 + 0.01 * late),
        "v_top": volts.top * (1 + 0.001 * late),
        "v_bottom": volts.bottom * (1 - 0.001 * late),
        "pulled_at": 1,
        "i_start": 0.5,
    }
    return values, volts, amps


@pytest.mark.parametrize("battery", [40.0, 56.8])
def test_the_current_trip_keeps_l1_under_16_amperes(spice, battery):
    values, _, amps = converter("boost", late=1)
    found = spice("trips.cir", **values, duty=0.9, battery=battery, v_start=values["v_oc"])
    assert amps.highest < found["amperes"] < 16


def test_a_bucks_current_trip_acts_within_the_delay_that_size_allows(spice):
    values, _, amps = converter("buck", late=1)
    found = spice("trips.cir", "buck", **values, duty=0.98, battery=9.9, v_start=values["v_oc"])
    slope = (values["v_oc"] - 9.9) / values["inductance"]
    assert amps.highest < found["amperes"] < amps.highest + slope * trips.DELAY


def test_neither_trip_acts_at_the_highest_current_and_voltage_of_normal_running(spice):
    values, *_ = converter("boost", late=-1)
    values |= {"inductance": 150e-6, "i_start": values["i_sc"] - 1}
    found = spice("trips.cir", **values, duty=0.62, battery=58.2, v_start=22.6)
    assert found["amperes"] > 11.7 and found["volts"] > 58.3 and found["lowest_en"] > 3


@pytest.mark.parametrize(
    ("stage", "running", "most"),
    [
        ("boost", {"duty": 0.55, "battery": 56.8, "v_start": 26.5, "i_start": 10}, 61.5),
        ("buck", {"duty": 0.75, "battery": 14.4, "v_start": 20, "i_start": 12}, 16.5),
    ],
)
def test_the_voltage_trip_holds_the_output_when_the_battery_comes_off(spice, stage, running, most):
    values, volts, _ = converter(stage, late=1)
    found = spice("trips.cir", stage, **values | running | {"pulled_at": 1e-5})
    assert volts.highest < found["volts"] < most


def test_the_guide_and_its_drawing_give_the_trips_that_were_simulated():
    _, volts, amps = converter("boost", late=1)
    for name in ("hardware.md", "wiring.svg"):
        text = (GUIDE / name).read_text(encoding="utf-8")
        assert f"{volts.lowest:.1f} to {volts.highest:.1f} V" in text
        assert f"{amps.lowest:.1f} to {amps.highest:.1f} A" in text
        for ohms in (volts.top, volts.bottom, amps.top):
            assert f"{ohms / 1000:g} k" in text


@pytest.mark.parametrize(("name", "volts", "top"), [("V_OUT", 52, 68e3), ("V_PV", 37, 51e3)])
def test_the_power_up_steps_allow_for_the_adc_pins_pull_down(name, volts, top):
    text = (GUIDE / "hardware.md").read_text(encoding="utf-8")
    low, high = map(float, re.search(rf"{name} is at (\S+) to\s+(\S+) V", text).groups())
    for pull_down, supply in itertools.product((50e3, 80e3, 1e12), (0.99, 1.01)):
        bottom = 1 / (1 / 3600 + 1 / pull_down)
        assert low <= supply * volts * bottom / (top + bottom) <= high


def test_the_power_up_steps_quote_what_status_prints():
    text = (GUIDE / "hardware.md").read_text(encoding="utf-8")
    quoted = re.findall(r"^ +\| \d+ V \| `(.+)` \|$", text, re.MULTILINE)
    causes = (reasons.NIGHT, reasons.NO_BATTERY, reasons.OUTPUT_OVER_VOLTAGE)
    for words, cause in zip(quoted, causes, strict=True):
        assert words in reasons.TEXT[cause]
