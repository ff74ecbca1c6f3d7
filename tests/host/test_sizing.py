import shutil
import subprocess

import pytest

from mpptkit import InputError
from mpptkit.plant.rigs import load_rig
from mpptkit.sizing import Load, size

# An ideal switching boost between a current source and a resistor, from its steady state.
CIRCUIT = """boost
Ipv 0 in {s.i_mp}
Cin in 0 {s.input_capacitance} ic={s.v_mp}
Vsense in coil 0
L1 coil node {s.inductance} ic={s.i_mp}
S1 node 0 gate 0 low
S2 node out 0 gate high
.model low sw vt=0.5 ron=1m
.model high sw vt=-0.5 ron=1m
Vgate gate 0 pulse(0 1 0 1n 1n {on} {period})
Cout out 0 {s.output_capacitance} ic={s.v_out}
Rload out 0 {ohms}
.control
tran 0.2u 60m 59.96m 0.2u uic
print vecmax(i(vsense))-vecmin(i(vsense)) vecmax(in)-vecmin(in) vecmax(out)-vecmin(out)
.endc
"""


@pytest.fixture(scope="module")
def sharp():
    return load_rig().model


def test_the_equations_by_hand(sharp):
    found = size(sharp, Load(60), frequency=100e3, current_ripple=0.25, voltage_ripple=0.02)
    # 30 V and 7.84 A into 60 V: D = 0.5, R = 60 / 3.92 Ω, ΔI = 1.96 A and ΔV = 1.2 V.
    assert (found.duty, found.i_out) == pytest.approx((0.5, 3.92))
    assert found.inductance == pytest.approx(76.53e-6, rel=1e-4)
    assert found.output_capacitance == pytest.approx(16.33e-6, rel=1e-3)
    assert found.duty_min < found.duty < found.duty_max
    assert found.peak_current > 1.25 * 8.6 + 1.96 / 2


@pytest.mark.skipif(not shutil.which("ngspice"), reason="no ngspice")
def test_a_switching_circuit_with_those_parts_has_the_ripples_asked_for(sharp, tmp_path):
    found = size(sharp, Load(resistance=12), current_ripple=0.4, voltage_ripple=0.02)
    circuit = CIRCUIT.format(s=found, on=found.duty / 50e3, period=1 / 50e3, ohms=12)
    (tmp_path / "boost.cir").write_text(circuit)
    run = subprocess.run(["ngspice", "-b", tmp_path / "boost.cir"], capture_output=True, text=True)
    ripples = [float(line.split("=")[1]) for line in run.stdout.splitlines() if "vecmax" in line]
    assert ripples == pytest.approx([0.4 * 7.84, 0.02 * 30, 0.02 * found.v_out], rel=0.03)


def test_conduction_turns_discontinuous_where_the_current_meets_half_the_ripple(sharp):
    found = size(sharp, Load(53), inductance=150e-6)
    point = sharp.key_points(found.discontinuous_below, 25)
    ripple = point["v_mp"] * (1 - point["v_mp"] / 53) / (150e-6 * 50e3)
    assert point["i_mp"] == pytest.approx(ripple / 2, rel=0.002)
    assert found.peak_unreachable_below is None


def test_a_resistor_puts_the_peak_out_of_reach_in_low_light():
    model = load_rig("410m-resistor").model
    point = model.key_points(size(model, Load(resistance=300)).peak_unreachable_below, 25)
    assert point["v_mp"] / point["i_mp"] == pytest.approx(300, rel=0.002)


def test_it_warns_of_a_small_inductor_and_of_a_cold_panel_above_the_output(sharp):
    assert size(sharp, Load(53)).notes == []
    first, second = size(sharp, Load(40), inductance=2e-6).notes
    assert "discontinuous even in full sun" in first and "disconnect" in second


@pytest.mark.parametrize(
    ("load", "options", "words"),
    [
        (Load(24), {}, "only step up"),
        (Load(resistance=2), {}, "only step up"),
        (Load(), {}, "either a voltage or a resistance"),
        (Load(float("nan")), {}, "output voltage is nan"),
        (Load(53), {"frequency": 50}, "hertz"),
        (Load(53), {"current_ripple": 30}, "a fraction"),
        (Load(53), {"inductance": 0}, "henries"),
    ],
)
def test_impossible_requests_are_refused(sharp, load, options, words):
    with pytest.raises(InputError, match=words):
        size(sharp, load, **options)
