"""The averaged plant against a circuit that switches. `pytest -s` prints the differences."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pvlib
import pytest

from mpptkit.plant.plant import TICK_S, Plant
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

CIRCUIT = Path(__file__).with_name("converter.cir")


def averaged(rig, irradiance, duties, rectifier, ticks):
    """Panel voltage and current, and battery current, at the end of each tick."""
    plant, rows = Plant(rig, Sky.steady(irradiance)), []
    for duty in np.repeat(duties, ticks):
        plant.step(round(duty * 65535), True, round(rectifier * 65535))
        rows.append((plant.state.v_pv, plant.state.i_pv, plant.state.i_battery))
    return np.array(rows)


def switched(rig, irradiance, duties, rectifier, ticks, folder):
    """The same, as means over one period; if the inductor rests empty; its reverse peak."""
    converter, parts = rig.board.converter, rig.parts
    five = pvlib.pvsystem.calcparams_cec(irradiance, 25, **rig.panel.entry)
    names = ("photocurrent", "saturation", "r_series", "r_shunt", "thermal")
    values = dict(zip(names, five, strict=True)) | {
        name: getattr(parts, name) for name in ("r_c_in", "r_inductor", "r_switch", "diode_drop")
    }
    values |= {
        "v_oc": pvlib.pvsystem.v_from_i(0, *five),
        "inductance": converter.inductance,
        "frequency": converter.frequency,
        "c_in": converter.input_capacitance,
        "c_out": converter.output_capacitance,
        "emf": rig.battery.voltage,
        "r_battery": rig.battery.resistance,
        "buck": converter.stage == "buck",
        "rectifier": rectifier,
        "duty_before": duties[0],
        "duty_after": duties[1],
        "step_time": ticks * TICK_S + parts.delay,
        "end_time": (2 * ticks + 0.1) * TICK_S,
    }
    lines = [f".param {name} = {float(value)!r}\n" for name, value in values.items()]
    (folder / "rig.inc").write_text("".join(lines))
    shutil.copy(CIRCUIT, folder)
    command = ["ngspice", "-n", "-b", "-r", "out.raw", CIRCUIT.name]
    subprocess.run(command, cwd=folder, check=True, capture_output=True, timeout=600)
    waves = np.frombuffer((folder / "out.raw").read_bytes().partition(b"Binary:\n")[2])
    time, volts, amps, inductor, charge = waves.reshape(-1, 5).T

    period = np.linspace(-0.5, 0.5, 400, endpoint=False) / converter.frequency
    around = TICK_S * np.arange(1, 2 * ticks + 1)[:, None] + period
    means = [np.interp(around, time, wave).mean(axis=1) for wave in (volts, amps, charge)]
    currents = np.interp(around, time, inductor)
    return np.column_stack(means), (abs(currents) < 1e-3).mean(axis=1) > 0.01, -currents.min(axis=1)


def case(*values, slow=False):
    return pytest.param(*values, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize(
    ("name", "irradiance", "duties", "rectifier", "ticks", "discontinuous"),
    [
        case("sharp-48v", 1000, (0.42, 0.45), 0, 8, [False, False]),
        case("sharp-48v", 60, (0.26, 0.30), 0, 15, [True, True]),
        case("sharp-48v", 150, (0.34, 0.46), 0, 10, [True, False], slow=True),
        case("sharp-48v", 150, (0.46, 0.34), 0, 20, [False, True], slow=True),
        case("sharp-48v", 400, (0.44, 0.60), 0, 25, [False, False], slow=True),
        case("mitsubishi-24v", 800, (0.34, 0.30), 0, 15, [False, False], slow=True),
        case("mitsubishi-24v", 40, (0.24, 0.20), 0, 40, [True, True], slow=True),
        case("mitsubishi-12v", 1000, (0.74, 0.80), 0, 6, [False, False]),
        case("mitsubishi-12v", 60, (0.50, 0.60), 0, 20, [True, True]),
        case("mitsubishi-12v", 150, (0.60, 0.84), 0, 12, [True, False], slow=True),
        # With the bootstrap's pulse, and with a rectifier that is on for too long.
        case("sharp-24v", 800, (0.875, 0.90625), 0.078125, 6, [False, False], slow=True),
        case("sharp-24v", 60, (0.5, 0.625), 0.03125, 40, [True, True], slow=True),
        case("sharp-24v", 200, (0.3125, 0.125), 0.25, 10, [True, True], slow=True),
        case("sharp-24v", 200, (0.8125, 0.6875), 1, 6, [False, False], slow=True),
        case("sharp-48v", 200, (0.40, 0.30), 1, 12, [False, False], slow=True),
        case("sharp-48v", 60, (0.24, 0.28), 0.4, 25, [True, True], slow=True),
    ],
)
def test_the_plant_follows_a_switching_circuit_through_a_duty_step(
    tmp_path, name, irradiance, duties, rectifier, ticks, discontinuous
):
    rig = load_rig(name)
    # The circuit's switches turn in no time, and it has no dividers.
    rig = replace(rig, parts=replace(rig.parts, edge_time=0, c_switch=0, r_divider=1e9))
    circuit, empties, reverse = switched(rig, irradiance, duties, rectifier, ticks, tmp_path)
    plant = averaged(rig, irradiance, duties, rectifier, ticks)
    ends = [ticks - 1, -1]
    # A current that swings both ways may have a mean near zero, so it is judged by its swing.
    sizes = np.maximum(np.abs(circuit), reverse[:, None])
    steady = (np.abs(plant - circuit) / sizes)[ends].max(axis=0)
    size = np.abs(circuit[-1] - circuit[ticks - 1])
    step = (np.abs(plant[ticks:] - circuit[ticks:]).max(axis=0) / size)[:2]
    print(
        f"\n{name}, {irradiance} W/m², {duties}: % off:",
        100 * steady,
        100 * step,
    )
    assert empties[ends].tolist() == discontinuous
    assert circuit[ends, :2] == pytest.approx(circuit[[ticks - 2, -2], :2], rel=1e-3), "not steady"
    assert steady.max() < 0.01
    assert step.max() < 0.05
