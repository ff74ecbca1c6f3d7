"""One made-up day, as stations and services export it."""

import json
from pathlib import Path

import numpy as np
import pvlib
import pytest

from mpptkit import InputError
from mpptkit.readers import ReadOptions
from mpptkit.readers.weather import read_weather

HOURS = np.arange(24)
LIGHT = np.maximum(870 * np.sin(np.pi * (HOURS - 5.5) / 13), 0).round()
AIR = (21 + 7 * np.sin(np.pi * (HOURS - 9) / 12)).round(1)
STAMP = "2024-06-15T{h:02}:00:00"


def heat(celsius):
    return {"t": celsius, "f": 1.8 * celsius + 32, "tenths": round(10 * celsius)}


def day(header, row):
    rows = (
        row.format(h=h, hhmm=100 * h, g=g, kj=3.6 * g, mj=0.0036 * g, half=g / 2, **heat(t))
        for h, g, t in zip(HOURS, LIGHT, AIR, strict=True)
    )
    return "\n".join([header, *rows]) + "\n"


@pytest.fixture
def weather(tmp_path):
    def read(text, **options):
        (tmp_path / "day.txt").write_text(text, encoding="utf-8")
        return read_weather(tmp_path / "day.txt", ReadOptions(**options))

    return read


KEYED = {"ALLSKY_SFC_SW_DWN": 0.0036 * LIGHT, "T2M": AIR}
EXPORTS = {
    "indoor beside outdoor": day(
        "Time,Indoor Temperature(℃),Outdoor Temperature(℃),Feels Like(℃),Solar Rad(w/m2)",
        STAMP + ",22,{t},30,{g}",
    ),
    "highs beside means": day(
        "Date & Time,Inside Temp - °C,Temp - °C,High Temp - °C,"
        "High Solar Rad - W/m^2,Solar Rad - W/m^2",
        "6/15/24 {h}:00,22,{t},40,999,{g}",
    ),
    "a unit as a suffix": day("valid_time,temp_c,ghi_kJ_m2", STAMP + ",{t},{kj}"),
    "direct and diffuse": day(
        "time,temperature_2m (°F),direct_radiation (W/m²),diffuse_radiation (W/m²)",
        STAMP + ",{f},{half},{half}",
    ),
    "a glossary above": day(
        "# GHI : Global radiation (in MJ/m2) during the hour\nDate,Hour,Air Temp (F),GHI",
        "2024-06-15,{hhmm:04},{f},{mj}",
    ),
    "fixed widths under two rows of headings": day(
        "                  Temp     Hi   Dew  Wind   Solar Hi Solar\n"
        "  Date    Time     Out   Temp   Pt. Speed    Rad.     Rad.\n" + "-" * 58,
        "15/06/24 {h:2}:00  {t:6}   40.0  11.2   2.0  {g:6.0f}      999",
    ),
    "a row for each reading": day(
        "entity_id,state,last_changed",
        "\n".join(
            f"sensor.{name},{value},{STAMP}Z"
            for name, value in (
                ("ws90_solar_lux", 90000),
                ("kitchen_temperature", 22),
                ("ws90_solar_radiation", "{g}"),
                ("ws90_outdoor_temperature", "{t}"),
            )
        ),
    ),
    "a merged heading over each group": day(
        ",Indoor,,Outdoor,,Solar and UVI,\n"
        "Time,Temperature(℃),Humidity(%),Temperature(℃),Humidity(%),Solar(W/m²),UVI",
        STAMP + ",22,40,{t},60,{g},3",
    ),
    "light known only by its unit": day(
        "Date;Heure;Ensoleillement (W/m²);Température (°C)", "15/06/2024;{h:02}:00;{g};{t}"
    ),
    "codes that the lines above explain, in tenths": day(
        "# T : Temperature (in 0.1 degrees Celsius) at 1.50 m\n"
        "# Q : Global radiation (in kJ/m2) during the hour\n# STN,YYYYMMDD,HH,T,Q",
        "260,20240615,{h},{tenths},{kj}",
    ),
    "a row of units above the headings": day(
        "unit,°F,kJ/m²\nlevel,2 m,sfc\ntimestamp,Temperature,Radiation", STAMP + ",{f},{kj}"
    ),
    "a logger's four rows of headings": day(
        "TOA5,Roof,CR1000\nTIMESTAMP,PTemp_C_Avg,AirTC_Avg,SlrW_Avg\nTS,Deg C,Deg C,W/m^2\n"
        ",Avg,Avg,Avg",
        STAMP + ",30,{t},{g}",
    ),
    "a table for each series": day("_time,_value,_field", STAMP + ",{g},irradiance")
    + day("_time,_value,_field", STAMP + ",{t},temperature"),
    "labels on each line": day("", "{h:02}:00:00 -> G={g} W/m2 T={t} C"),
    "JSON records within records": day(
        "", '{{"time": "' + STAMP + '", "main": {{"temp": {t}}}, "sun": {{"ghi": {g}}}}}'
    ),
    "a date with no year": day("Date,Time,GHI,Temp", "06/15,{h:02}:00,{g},{t}"),
    "a month's name and no year": day("Time,GHI,Temp", '"Jun 15, {h:02}:00",{g},{t}'),
    "a column of months' names": day("Month;Day;Hour;GHI;Temp", "June;15;{h};{g};{t}"),
    "JSON keyed by time": json.dumps(
        {
            "properties": {
                name: {f"20230615{h:02}": value for h, value in enumerate(values)}
                for name, values in KEYED.items()
            },
            "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "MJ/hr"}},
        }
    ),
    "a JSON record on each line": day(
        "", '{{"time": "' + STAMP + '", "ghi": {g}, "air_temp": {t}}}'
    ),
}


@pytest.mark.parametrize("form", EXPORTS)
def test_an_export_gives_the_same_day(weather, form):
    found = weather(EXPORTS[form])
    np.testing.assert_allclose(found.seconds, 3600 * HOURS)
    np.testing.assert_allclose(found.irradiance, LIGHT)
    np.testing.assert_allclose(found.temp_air, AIR)


@pytest.mark.parametrize(("cell", "unit"), [("{kj}", "kJ/m2"), ("{mj}", "MJ/m2")])
def test_a_peak_that_the_sun_cannot_give_asks_for_the_unit(weather, cell, unit):
    text = day("time,radiation", f"{STAMP},{cell}")
    with pytest.raises(InputError, match=f"the sun gives.*{unit}"):
        weather(text)
    np.testing.assert_allclose(weather(text, units={"irradiance": unit}).irradiance, LIGHT)


def test_a_heat_flux_is_no_light(weather):
    with pytest.raises(InputError, match="no column for irradiance"):
        weather(day("time,Soil heat flux (W/m2)", STAMP + ",{half}"))


def test_a_sensor_that_is_not_named_as_light_must_be_chosen(weather):
    text = day("entity_id,state,last_changed", "sensor.roof,{g}," + STAMP)
    with pytest.raises(InputError, match=r"'sensor\.roof'.*--column irradiance=NAME"):
        weather(text)
    for columns in ({"irradiance": "sensor.roof"}, {"irradiance": "state", "time": "last_changed"}):
        np.testing.assert_allclose(weather(text, columns=columns).irradiance, LIGHT)


@pytest.mark.parametrize("days", [("2,28", "2,29", "3,1"), ("12,31", "1,1"), ("2,28", "3,1")])
def test_days_with_no_year_follow_one_another(weather, days):
    found = weather("Month,Day,Hour,GHI\n" + "".join(f"{each},12,800\n" for each in days))
    assert set(np.diff(found.seconds)) == {86_400}


def test_tmy2_is_read_through_pvlib_and_its_tenths_are_converted():
    found = read_weather(Path(pvlib.__file__).parent / "data" / "12839.tm2")
    assert found.seconds.size == 8760 and found.irradiance.max() == 1038
    assert 23 < found.temp_air.mean() < 26 and 3 < found.wind_speed.mean() < 6  # Miami


def test_simulate_shows_what_it_read(cli, tmp_path):
    (tmp_path / "day.csv").write_text(EXPORTS["a unit as a suffix"])
    outcome = cli("simulate", "--weather", tmp_path / "day.csv", "--duration", 1)
    assert "24 samples over 23 h: light up to 870 W/m², air 14 to 28 °C" in outcome.err
