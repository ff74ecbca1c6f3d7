import numpy as np
import pandas as pd
import pytest
from pvlib import temperature as peer

from mpptkit import InputError
from mpptkit.readers.weather import Weather, read_weather
from mpptkit.thermal import MAIFI_HEAT_LOSS, HeatLoss, cell_temperature, fit_heat_loss


def steady(irradiance, air=None, wind=None):
    ones = np.ones(2)
    series = (None if value is None else value * ones for value in (irradiance, air, wind))
    return Weather(np.array([0.0, 60.0]), *series)


@pytest.mark.parametrize("model", ["heat-balance", "noct"])
@pytest.mark.parametrize("area", [0.1, 2.5])
def test_any_module_reaches_its_noct_under_noct_conditions(model, area):
    found = cell_temperature(steady(800), area_m2=area, efficiency=0, noct=47, model=model)
    np.testing.assert_allclose(found, 47)


def test_equation_8_with_the_printed_coefficients():
    assert MAIFI_HEAT_LOSS.rise(3.5 * 23.6, 0) == pytest.approx(82.6 / 3.82954)
    assert MAIFI_HEAT_LOSS.rise(100, 10) == pytest.approx(100 / 5.60704)


@pytest.mark.parametrize("wind", [0, 1, 3, 6])
def test_temperatures_are_near_sandias_open_rack(wind):
    found = cell_temperature(steady(1000, 30, wind), area_m2=1.6, efficiency=0.15)
    assert found[0] == pytest.approx(peer.sapm_cell(1000, 30, wind, -3.56, -0.075, 3), abs=4)


def test_noct_agrees_with_pvlib():
    found = cell_temperature(steady(650, 7), area_m2=1, efficiency=0.2, noct=48, model="noct")
    assert found[0] == pytest.approx(peer.ross(650, 7, 48))


def test_a_step_of_light_warms_the_module_over_minutes():
    seconds = np.arange(4000.0)
    weather = Weather(seconds, np.where(seconds > 1000, 800.0, 0))
    found = cell_temperature(weather, area_m2=1, efficiency=0)
    assert np.abs(np.diff(found)).max() < 0.06
    assert found[1420] == pytest.approx(20 + 25 * (1 - np.exp(-1)), abs=0.02)


def test_a_measured_module_temperature_is_used_as_it_is():
    weather = Weather(np.arange(2.0), np.ones(2), temp_module=np.array([3.0, 70.0]))
    assert cell_temperature(weather, area_m2=1, efficiency=0.2).tolist() == [3, 70]


def test_fit_thermal_recovers_the_coefficients_of_a_noisy_log(tmp_path, cli):
    rng, count = np.random.default_rng(1), 600
    light = np.repeat(rng.uniform(200, 1100, count // 10), 10)
    wind, air = np.repeat(rng.uniform(0, 8, count // 20), 20), np.linspace(10, 25, count)
    module, value = [], air[0] + 1.6 * light[0] * 0.84 / (42 + 5.5 * wind[0])
    fine = (np.interp(np.arange(60 * count) / 60, np.arange(count), x) for x in (light, wind, air))
    for g, w, t_air in zip(*fine, strict=True):  # second by second, with a 300 s time constant
        module.append(value)
        value += (t_air + 1.6 * g * 0.84 / (42 + 5.5 * w) - value) / 300
    log = {"time": 60 * np.arange(count), "irradiance": light, "temp_air": air, "wind_speed": wind}
    log |= {"temp_module": module[::60] + rng.normal(0, 0.3, count), "power": 0.256 * light}
    pd.DataFrame(log).to_csv(tmp_path / "log.csv", index=False)
    found = cli("fit-thermal", tmp_path / "log.csv", "--area", 1.6, "--json").json
    fitted = found["hc"], found["hv"], found["time_constant_s"]
    assert fitted == pytest.approx((42, 5.5, 300), rel=0.03)
    assert found["rmse"] < 0.4
    assert "hc, W/K" in cli("fit-thermal", tmp_path / "log.csv", "--area", 1.6).out

    weather = Weather(60.0 * np.arange(count), light, air, wind)
    again = cell_temperature(weather, area_m2=0.4, efficiency=0.16, model=found["thermal"])
    assert np.abs(again - module[::60])[30:].max() < 0.5


def test_two_figures_are_the_coefficients_of_faimans_model():
    found = cell_temperature(steady(900, 12, 3), area_m2=2, efficiency=0, model="25,6.84")
    assert found[0] == pytest.approx(peer.faiman(900, 12, 3, 25, 6.84))


@pytest.mark.parametrize("model", ["faiman", "25", "0,3", "25,nan", "25,3,-1", "25,3,300,1"])
def test_an_unknown_thermal_model_is_refused(model):
    with pytest.raises(InputError, match="heat-balance, noct"):
        cell_temperature(steady(800), area_m2=1, efficiency=0, model=model)


def test_a_log_that_cannot_show_heat_loss_is_refused():
    with pytest.raises(InputError, match="no temp_module"):
        fit_heat_loss(steady(800, 20), area_m2=1)
    swapped = Weather(np.arange(9.0), np.full(9, 800.0), np.full(9, 45.0), None, np.full(9, 20.0))
    with pytest.raises(InputError, match="swapped"):
        fit_heat_loss(swapped, area_m2=1)


def test_a_real_log_gives_a_heat_loss_that_predicts_it(data):
    log = read_weather(next((data / "outdoor").iterdir()))
    fit = fit_heat_loss(log, area_m2=1.26)
    assert isinstance(fit.heat_loss, HeatLoss) and fit.rmse_k < 3.5
    assert 35 < fit.heat_loss.noct(1.26) < 50
