import shutil
import subprocess

import numpy as np
import pytest

from mpptkit import InputError
from mpptkit.plant.rigs import load_rig
from mpptkit.sizing import Load, sensing, size, standard, trips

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
BUCK = (
    CIRCUIT.replace("Vsense in coil", "Vsense node coil")
    .replace("coil node {s.inductance} ic={s.i_mp}", "coil out {s.inductance} ic={s.i_out}")
    .replace("S1 node 0", "S1 node in")
    .replace("S2 node out", "S2 node 0")
    .replace("60m 59.96m", "30m 29.96m")
)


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


@pytest.mark.skipif(not shutil.which("ngspice"), reason="no ngspice")
def test_a_switching_buck_with_those_parts_has_the_ripples_asked_for(sharp, tmp_path):
    found = size(sharp, Load(resistance=1.5), current_ripple=0.4, stage="buck")
    circuit = BUCK.format(s=found, on=found.duty / 50e3, period=1 / 50e3, ohms=1.5)
    (tmp_path / "buck.cir").write_text(circuit)
    run = subprocess.run(["ngspice", "-b", tmp_path / "buck.cir"], capture_output=True, text=True)
    ripples = [float(line.split("=")[1]) for line in run.stdout.splitlines() if "vecmax" in line]
    assert ripples == pytest.approx([0.4 * found.i_out, 0.01 * 30, 0.01 * found.v_out], rel=0.03)


def test_the_series_are_those_of_iec_60063():
    assert (len(standard.E24), len(standard.E96)) == (24, 96)
    assert {1.07, 1.74, 3.24, 4.99, 9.76} <= set(standard.E96)
    assert standard.at_least(92e3, standard.E24) == 100e3
    assert standard.at_most(0.0009, standard.SHUNTS) == 0.0008
    assert standard.at_least(4700, standard.E6) == standard.at_most(4700, standard.E6) == 4700


def test_any_range_gets_parts_that_hold_it_with_little_to_spare():
    random = np.random.default_rng(5)
    for volts, amperes in zip(random.uniform(6, 240, 300), np.geomspace(0.3, 90, 300), strict=True):
        divider, shunt = sensing.divider(volts, 3.3), sensing.shunt(amperes, 2.45, 0.15)
        at_pin = volts * divider.bottom / (divider.top + divider.bottom)
        assert 3.3 / 1.16 < at_pin <= 3.3
        ref = 3.3 * shunt.ref_bottom / (shunt.ref_top + shunt.ref_bottom)
        assert ref + 50 * shunt.resistance * shunt.full_scale == pytest.approx(2.45, rel=1e-3)
        assert 0.999 * amperes <= shunt.full_scale <= 1.51 * amperes
        assert volts < trips.over_voltage(volts).lowest < 1.025 * volts
        for below_ground in (False, True):
            trip = trips.over_current(amperes, below_ground)
            assert 1.04 * amperes < trip.lowest < trip.highest < 1.3 * amperes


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
        (Load(48), {"stage": "buck"}, "only step down"),
        (Load(48), {"stage": "sepic"}, "boost or buck"),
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
