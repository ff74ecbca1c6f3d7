"""The presets against their sources: the makers' circuits, and each module's pins."""

import math
from importlib.resources import files

import pytest

from mpptkit.board import load_board
from mpptkit.board.limits import in_units, sees_reverse_current
from mpptkit.board.wiring import bus_uses, pin_uses

FUGU2_SHARED = {
    "converter.enable_pin": 47,
    "i2c.sda_pin": 42,
    "i2c.scl_pin": 2,
    "sensors.heatsink_temperature.pin": 8,
}
PINS = {
    "fugu": {
        "converter.gate_pin": 33,
        "converter.enable_pin": 32,
        "backflow.pin": 27,
        "fan.pin": 16,
        "i2c.sda_pin": 21,
        "i2c.scl_pin": 22,
        "sensors.heatsink_temperature.pin": 35,
    },
    "fugu2": FUGU2_SHARED
    | {
        "converter.gate_pin": 21,
        "converter.rectifier_pin": 14,
        "backflow.pin": 40,
        "sensors.v_pv.pin": 4,
    },
    "fugu2-boost": FUGU2_SHARED
    | {"converter.gate_pin": 14, "converter.rectifier_pin": 21, "sensors.v_out.pin": 4},
}
PICO_OWN = {23, 24, 25, 29}
# Strapping, USB, flash and octal PSRAM, the DevKitC's LED in both its versions, and the console.
S3_OWN = {0, 3, 45, 46, 19, 20, *range(26, 38), 38, 48, 43, 44}


@pytest.mark.parametrize(
    ("name", "address"), [("fugu", 0x48), ("fugu2", 0x40), ("fugu2-boost", 0x40)]
)
def test_the_pins_and_the_address_are_the_circuits(name, address):
    board = load_board(name)
    assert {use.key: use.pin for use in pin_uses(board)} == PINS[name]
    assert {use.address for use in bus_uses(board)} == {address}


@pytest.mark.parametrize(
    ("name", "microfarads"),
    [("fugu", [470, 470]), ("fugu2", [940, 470]), ("fugu2-boost", [470, 940])],
)
def test_the_frequency_and_the_capacitors_are_the_makers(name, microfarads):
    converter = load_board(name).converter
    assert converter.frequency == 39_000
    found = [1e6 * converter.input_capacitance, 1e6 * converter.output_capacitance]
    assert found == pytest.approx(microfarads)


@pytest.mark.parametrize("name", ["fugu2", "fugu2-boost"])
def test_the_fugu2s_dead_time_follows_from_its_resistor(name):
    kilohms = 20
    assert 1e9 * load_board(name).converter.dead_time == pytest.approx(8.6 * kilohms + 13)


@pytest.mark.parametrize("celsius", [25, 60, 70, 90])
def test_the_fugus_thermistor_reads_as_in_its_own_firmware(celsius):
    volts = load_board("fugu").sensors.heatsink_temperature.volts(celsius)
    log_ohms = math.log(10e3 * (3.3 / volts - 1))
    kelvin = 1 / (1.00925e-3 + 2.37841e-4 * log_ohms + 2.0192e-7 * log_ohms**3)
    assert kelvin - 273.15 == pytest.approx(celsius, abs=1)


@pytest.mark.parametrize(
    ("name", "ratings"),
    [
        ("fugu", {"v_pv_max": 80, "v_out_max": 50, "i_pv_max": 30}),
        ("fugu2", {"v_pv_max": 80, "v_out_max": 60, "i_out_limit": 32}),
        ("fugu2-boost", {"v_pv_max": 60, "v_out_max": 80, "i_pv_limit": 32}),
    ],
)
def test_the_limits_are_inside_the_makers_ratings(name, ratings):
    limits = in_units(load_board(name))
    assert [key for key, most in ratings.items() if limits[key] > most] == []


@pytest.mark.parametrize(
    ("name", "sources"),
    [
        ("fugu", ["AngeloCasi/FUGU-ARDUINO-MPPT-FIRMWARE", "fl4p/fugu-mppt-doc"]),
        ("fugu2", ["fl4p/Fugu2"]),
        ("fugu2-boost", ["fl4p/Fugu2"]),
    ],
)
def test_a_preset_of_someone_elses_board_names_its_sources(name, sources):
    text = (files("mpptkit.board") / "presets" / f"{name}.toml").read_text("utf-8")
    for source in (*sources, "fl4p/fugu-mppt-firmware"):
        assert f"github.com/{source}" in text
    assert ("IR2184" in text) == name.startswith("fugu2")


@pytest.mark.parametrize(
    ("name", "own", "analog"),
    [
        ("pico-w", PICO_OWN, range(26, 29)),
        ("pico2", PICO_OWN, range(26, 29)),
        ("pico-buck", PICO_OWN, range(26, 29)),
        ("esp32s3", S3_OWN, range(1, 11)),  # ADC1, as Wi-Fi takes ADC2
    ],
)
def test_no_pin_is_one_that_the_module_needs(name, own, analog):
    uses = pin_uses(load_board(name))
    assert not own & {use.pin for use in uses}
    assert all(use.pin in analog for use in uses if use.kind == "analog")


@pytest.mark.parametrize("name", ["pico-w", "pico2"])
def test_the_other_picos_have_picos_circuit(name):
    board, pico = load_board(name), load_board("pico")
    assert (board.converter, board.sensors) == (pico.converter, pico.sensors)
    assert not sees_reverse_current(board)


@pytest.mark.parametrize("name", ["pico-v2", "esp32", "esp32s3"])
def test_the_boosts_with_a_lifted_zero_see_a_reverse_current(name):
    assert sees_reverse_current(load_board(name))
