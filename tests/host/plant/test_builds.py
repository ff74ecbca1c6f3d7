"""Each flaw of the hard builds is really there, and as large as it says."""

from dataclasses import replace

import numpy as np
import pytest

from mpptkit.plant.builds import BUILD_NAMES, hard_build
from mpptkit.plant.flaws import Parts
from mpptkit.plant.plant import TICK_S, Plant
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky

DUTY = 28_500


def plant_of(build, seed=0, sky=None):
    return Plant(hard_build(load_rig(), build, seed), sky or Sky.steady(800), seed)


def readings(plant, ticks, duty=DUTY):
    """In volts and amperes, as the board file scales them."""
    channels = plant.rig.board.sensors.fast().values()
    counts = np.array([plant.step(duty, True) for _ in range(ticks)]) / 65536
    zero, scale = np.array([(each.zero, each.full_scale) for each in channels]).T
    return (counts - zero) / (1 - zero) * scale


def amplitude(values, hertz):
    turns = np.exp(2j * np.pi * hertz * TICK_S * np.arange(len(values)))
    return 2 * abs(np.mean((values - values.mean()) * turns))


def lag_ms(plant, channel):
    """The area between a step and its reading, over the step's height, as the mean of ten."""
    duties = [DUTY, DUTY - 600] * 11
    steps = np.array([readings(plant, 71, duty)[:, channel] for duty in duties])
    before, after = steps[2::2, -20:].mean(), steps[3::2].mean(axis=0)
    final = after[-20:].mean()
    return 1000 * TICK_S * np.sum((final - after[:40]) / (final - before))


@pytest.mark.parametrize("build", BUILD_NAMES)
def test_every_build_reads_about_the_truth(build):
    plant = plant_of(build, 3)
    means = readings(plant, 300)[100:].mean(axis=0)
    assert means[::2] == pytest.approx([plant.state.v_pv, plant.state.v_out], rel=0.06)
    assert means[1] == pytest.approx(plant.state.i_pv, rel=0.25 if build == "leaves" else 0.08)


def test_a_filter_delays_its_own_channel_by_its_time_constant():
    assert lag_ms(plant_of("filtered"), 1) == pytest.approx(10 - 1.5 + 1, abs=1.5)
    assert lag_ms(plant_of("filtered"), 0) == pytest.approx(0, abs=0.5)


def test_an_ina226_is_late_through_its_real_driver():
    volts, amperes = (lag_ms(plant_of("ina226"), channel) for channel in (0, 1))
    assert amperes - volts == pytest.approx(4, abs=1)
    assert amperes == pytest.approx(10, abs=2)


def test_an_ads1115_gives_its_three_channels_in_turn():
    values = readings(plant_of("ads1115"), 1000)
    changes = (np.diff(values, axis=0) != 0).sum(axis=0)
    assert np.all((changes > 140) & (changes <= 2 / (3 * 3.3e-3) + 1))


def test_a_stalled_main_loop_leaves_a_bus_sensor_stale():
    plant = plant_of("stalling-loop")
    stale = [plant.step(DUTY, True)[0] < 0 for _ in range(2600)]
    assert np.flatnonzero(stale)[[0, -1]] * TICK_S == pytest.approx([4.99, 5.0], abs=0.006)


def test_hum_has_its_amplitude():
    values = readings(plant_of("hum"), 600)[100:]
    assert [amplitude(values[:, k], 50) for k in (0, 1)] == pytest.approx([0.1, 0.03], rel=0.1)


def test_an_inverter_ripples_the_battery_and_with_it_the_panel():
    values = readings(plant_of("inverter"), 600)[100:]
    assert 2 * amplitude(values[:, 2], 100) / 53 == pytest.approx(0.03, rel=0.1)
    assert 2 * amplitude(values[:, 0], 100) / 30 == pytest.approx(0.03, rel=0.15)


def test_a_hall_sensor_is_noisy_and_drifts():
    amperes = readings(plant_of("hall"), 10_100)[100:, 1]
    assert np.diff(amperes).std() / 2**0.5 == pytest.approx(0.1, rel=0.05)
    assert amplitude(amperes, 1 / 20) == pytest.approx(0.15, rel=0.05)


def test_aliased_ripple_is_a_fifth_of_the_inductors():
    ripple = 30.3 * DUTY / 65535 / (150e-6 * 50e3)
    amperes = readings(plant_of("aliased"), 2000)[100:, 1]
    assert amperes.std() == pytest.approx(ripple / 5 / 12**0.5, rel=0.08)


def test_a_shunt_after_the_capacitor_also_sees_its_charge():
    def coulombs_missed(build):
        plant = plant_of(build, sky=Sky.steady(150))
        readings(plant, 200, DUTY + 3000)
        volts, missed = plant.state.v_pv, 0.0
        for _ in range(1000):
            plant.advance(0.42, True, 20e-6)
            missed += (plant.state.i_pv - plant.read_code(1) / 4096 * 12 / 0.98) * 20e-6
        return missed, 220e-6 * (plant.state.v_pv - volts)

    missed, stored = coulombs_missed("shunt-after-capacitor")
    assert missed - coulombs_missed(None)[0] == pytest.approx(stored, rel=0.1)


def test_a_long_pulse_lowers_the_panel_by_that_share_of_the_output():
    def volts(error):
        plant = Plant(replace(load_rig(), parts=Parts(pulse_error=error)), Sky.steady(800))
        return readings(plant, 200)[100:, 0].mean()

    assert volts(0) - volts(0.02) == pytest.approx(0.02 * 53.5, rel=0.05)


def test_an_esp32_misses_15_ms_of_ticks_each_second():
    plant, missed = plant_of("esp32-adc"), 0
    for _ in range(1000):
        plant.step(DUTY, True)
        missed += not plant.ticking
    assert missed * TICK_S == pytest.approx(2 * 0.015, abs=0.003)
