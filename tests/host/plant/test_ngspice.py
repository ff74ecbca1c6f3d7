"""The averaged plant against a circuit that switches. `pytest -s` prints the differences."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pvlib
import pytest

from mpptkit.plant.plant import TICK_S, Plant
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

CIRCUIT = Path(__file__).with_name("boost.cir")


def averaged(rig, irradiance, duties, ticks):
    """Panel voltage and current at the end of each tick."""
    plant, rows = Plant(rig, Sky.steady(irradiance)), []
    for duty in np.repeat(duties, ticks):
        plant.step(round(duty * 65535), True)
        rows.append((plant.state.v_pv, plant.state.i_pv))
    return np.array(rows)


def switched(rig, irradiance, duties, ticks, folder):
    """The same, as means over one switching period, and whether the inductor empties in it."""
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
    time, volts, amps, inductor = waves.reshape(-1, 4).T

    period = np.linspace(-0.5, 0.5, 400, endpoint=False) / converter.frequency
    around = TICK_S * np.arange(1, 2 * ticks + 1)[:, None] + period
    means = [np.interp(around, time, wave).mean(axis=1) for wave in (volts, amps)]
    return np.column_stack(means), np.interp(around, time, inductor).min(axis=1) < 1e-3


def case(*values, slow=False):
    return pytest.param(*values, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize(
    ("rig", "irradiance", "duties", "ticks", "discontinuous"),
    [
        case("sharp-48v", 1000, (0.42, 0.45), 8, [False, False]),
        case("sharp-48v", 60, (0.26, 0.30), 15, [True, True]),
        case("sharp-48v", 150, (0.34, 0.46), 10, [True, False], slow=True),
        case("sharp-48v", 150, (0.46, 0.34), 20, [False, True], slow=True),
        case("sharp-48v", 400, (0.44, 0.60), 25, [False, False], slow=True),
        case("mitsubishi-24v", 800, (0.34, 0.30), 15, [False, False], slow=True),
        case("mitsubishi-24v", 40, (0.24, 0.20), 40, [True, True], slow=True),
    ],
)
def test_the_plant_follows_a_switching_circuit_through_a_duty_step(
    tmp_path, rig, irradiance, duties, ticks, discontinuous
):
    circuit, empties = switched(load_rig(rig), irradiance, duties, ticks, tmp_path)
    plant = averaged(load_rig(rig), irradiance, duties, ticks)
    ends = [ticks - 1, -1]
    assert empties[ends].tolist() == discontinuous
    assert circuit[ends] == pytest.approx(circuit[[ticks - 2, -2]], rel=1e-3), "not yet steady"

    steady = np.abs(plant[ends] / circuit[ends] - 1).max(axis=0)
    size = np.abs(circuit[-1] - circuit[ticks - 1])
    step = np.abs(plant[ticks:] - circuit[ticks:]).max(axis=0) / size
    print(f"\n{rig}, {irradiance} W/m², {duties}: % of V and I:", 100 * steady, 100 * step)
    assert steady.max() < 0.01
    assert step.max() < 0.05
