from dataclasses import replace

import numpy as np
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpptkit.plant.battery import Battery
from mpptkit.plant.plant import Plant
from mpptkit.plant.rigs import choose_rig, load_rig
from mpptkit.plant.sky import Sky
from mpptkit.pv.diode import key_points


def settled(rig, sky, duty, ticks=150):
    plant = Plant(rig, sky)
    for _ in range(ticks):
        plant.step(round(duty * 65535), True)
    return plant


def sharp_by_pvlib(irradiance, temperature):
    return pvlib.pvsystem.calcparams_cec(irradiance, temperature, **load_rig().panel.entry)


@given(st.floats(5, 1400), st.floats(-25, 85), st.floats(0.1, 0.8))
def test_the_panel_sits_on_pvlibs_curve_and_knows_its_peak(irradiance, temperature, duty):
    state = settled(load_rig(), Sky.steady(irradiance, temperature), duty, 20).state
    parameters = sharp_by_pvlib(irradiance, temperature)
    assert state.i_pv == pytest.approx(pvlib.pvsystem.i_from_v(state.v_pv, *parameters), abs=2e-3)
    assert state.p_mpp == pytest.approx(pvlib.pvsystem.singlediode(*parameters)["p_mp"], rel=1e-7)


@given(st.lists(st.floats(0.1, 0.99), min_size=3, max_size=3))
def test_the_shaded_peak_is_that_of_substrings_added_up_with_pvlib(shares):
    current = np.linspace(0, 7, 4000)
    voltage = sum(
        np.maximum(pvlib.pvsystem.v_from_i(current, *sharp_by_pvlib(800 * share, 25)) / 3, -0.5)
        for share in shares
    )
    state = Plant(load_rig(), Sky.through([0], 800, 25, [shares])).state
    assert state.p_mpp == pytest.approx(np.max(voltage * current), rel=3e-4)


@pytest.mark.parametrize("irradiance", [50, 1000])
def test_the_generator_follows_the_en_50530_equations(irradiance):
    fill_v, fill_i, i_sc = 30 / 37, 7.84 / 8.6, 8.6 * irradiance / 1000
    v_oc = 37 * (0.08593 * np.log(irradiance / 0.002514 + 1) - 1.088e-4 * irradiance)
    voltage = np.linspace(0, v_oc, 20_000)
    exponent = voltage / (v_oc * (fill_v - 1) / np.log(1 - fill_i))
    current = i_sc - i_sc * (1 - fill_i) ** (1 / (1 - fill_v)) * np.expm1(exponent)
    rig = load_rig()
    state = Plant(replace(rig, panel=rig.generator), Sky.steady(irradiance)).state
    assert state.p_mpp == pytest.approx(np.max(voltage * current), rel=1e-7)


def test_discontinuous_conduction_follows_the_textbook_ratio():
    state = settled(load_rig(), Sky.steady(40), duty=0.25, ticks=400).state
    high_side = state.v_out + 0.45
    i_out = state.i_pv * state.v_pv / high_side
    ratio = 1 + state.v_pv * 0.25**2 / (2 * 150e-6 * 50e3 * i_out)
    assert high_side / state.v_pv == pytest.approx(ratio, rel=0.003)


def test_the_energy_that_the_panel_gives_reaches_the_battery_less_the_losses():
    state = settled(load_rig(), Sky.steady(1000), duty=0.44).state
    current = state.i_inductor
    losses = current**2 * (0.04 + 0.44 * 0.015) + 0.45 * 0.56 * current
    # Each of two edges takes V·I·t/2, and the switch node's capacitance C·V²/2.
    losses += 50e3 * (state.v_out * current * 40e-9 + 1e-9 * state.v_out**2 / 2)
    assert state.v_out * state.i_battery == pytest.approx(state.v_pv * state.i_pv - losses, 1e-3)


def test_a_battery_counts_its_charge():
    rig = replace(load_rig(), battery=Battery(capacity=0.1, soc=0.5))
    plant, coulombs = Plant(rig, Sky.steady(100)), 0
    for _ in range(2000):
        plant.step(29_000, True)
        coulombs += plant.state.i_battery * 0.002
    assert (plant.state.soc - 0.5) * 360 == pytest.approx(coulombs, rel=0.01)
    assert coulombs > 1


def test_the_adc_has_its_noise_offset_gain_and_wide_codes():
    plant = Plant(load_rig(), Sky.steady(1000))

    def codes(amps):
        plant.state.i_pv = amps
        return np.array([plant.read_code(1) for _ in range(4000)])

    dark, bright = codes(0), codes(6)
    assert dark.mean() == pytest.approx(7.6, abs=0.2)
    assert bright.std() == pytest.approx(2.8, rel=0.06)
    assert bright.mean() == pytest.approx(4096 * 0.98 / 2 + 7.5, abs=0.6)
    seen = np.bincount(np.concatenate([codes(a) for a in np.linspace(1.4, 1.62, 60)]))
    assert seen[512] / seen[[505, 508, 516, 519]].mean() == pytest.approx(10, rel=0.05)


def test_a_seed_fixes_the_noise():
    def counts(seed):
        plant = Plant(load_rig(), Sky.steady(500), seed)
        return [plant.step(25_000, True) for _ in range(1500)]

    assert counts(1) == counts(1) != counts(2)


def test_free_running_agrees_with_lockstep():
    stepped, free = settled(load_rig(), Sky.steady(600), 0.42), Plant(load_rig(), Sky.steady(600))
    for _ in range(1000):
        free.advance(0.42, True, 0.0003)
    assert free.seconds == pytest.approx(stepped.seconds)
    assert free.state.v_pv == pytest.approx(stepped.state.v_pv, rel=1e-5)


def test_ones_own_rig_has_the_models_panel_under_other_laws():
    model = load_rig("mitsubishi-24v").model.array(series=2)
    rig = choose_rig("own", model)

    def truth(irradiance, temperature):
        return key_points(*rig.panel.parameters(np.array(irradiance), np.array(temperature)))

    assert truth(1000.0, 25.0)["p_mp"] == pytest.approx(model.key_points(1000, 25)["p_mp"])
    assert truth(1000.0, 50.0)["v_oc"] == pytest.approx(model.key_points(1000, 50)["v_oc"])
    assert truth(50.0, 25.0)["v_mp"] != pytest.approx(model.key_points(50, 25)["v_mp"], rel=1e-3)
    assert rig.battery.voltage > model.key_points(1000, -25)["v_oc"]
