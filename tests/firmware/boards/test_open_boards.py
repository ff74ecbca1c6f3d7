"""The presets for other people's boards, under real MicroPython on faked chips.

Each sensor is wired from the parts on the schematic, not from the preset.
"""

import pytest

CIRCUITS = """
import math, world
truth = world.truth

def thermistor(beta):
    ohms = 10e3 * math.exp(beta * (1 / (273.15 + truth["heatsink_temperature"]) - 1 / 298.15))
    return 3.3 * 10e3 / (ohms + 10e3)

def fugu(bench):
    inputs = bench.inputs[0x48]
    inputs[3] = lambda: truth["v_pv"] * 5.1 / 205.1
    inputs[2] = lambda: (2.525 - 0.066 * truth["i_pv"]) * 10 / 13.3
    inputs[1] = lambda: truth["v_out"] * 1 / 24.5
    world.analog[35] = lambda: thermistor(3600)

def fugu2(bench, high="v_pv", low="v_out", out_of_low="i_out", sign=1):
    lower = 1 / (1 / 47e3 + 1 / 830e3)
    world.i2c_chips[0x40] = bench.chips.Ina226(
        lambda: truth[low] * lower / (lower + 47e3), lambda: -sign * truth[out_of_low] * 0.5e-3
    )
    world.analog[4] = lambda: truth[high] * 7.5 / 207.5
    world.analog[8] = lambda: thermistor(3380)

circuits = {
    "fugu": fugu,
    "fugu2": fugu2,
    "fugu2-boost": lambda bench: fugu2(bench, "v_out", "v_pv", "i_pv", -1),
    "esp32s3": lambda bench: None,
}
"""
BATTERY_V = {"fugu": 26.0, "fugu2": 26.0, "fugu2-boost": 66.0, "esp32s3": 53.0}


@pytest.mark.parametrize("preset", BATTERY_V)
def test_the_readings_are_true_of_the_schematic(on_esp32, preset):
    source, v_out = CIRCUITS, BATTERY_V[preset]

    def script(bench):
        exec(source, globals())
        globals()["circuits"][preset](bench)
        bench.truth.update({"v_pv": 12.34, "i_pv": 7.5, "i_out": 7.5, "v_out": v_out})
        bench.truth["heatsink_temperature"] = 88
        bench.at(100, lambda: bench.seen.update({"i": bench.controller.meter.i_ma}))
        bench.look(100)
        bench.run(101)

    seen = on_esp32(script, preset=preset)
    v_pv, _, out = seen[100]["readings"]
    assert [v_pv, seen["i"] / 1000, out] == pytest.approx([12.34, 7.5, v_out], abs=0.1)
    if preset != "esp32s3":
        assert seen[100]["inputs"][3] == pytest.approx(880, abs=10)


def test_the_fan_follows_the_heat_sink_and_runs_if_its_sensor_is_lost(on_esp32):
    source = CIRCUITS

    def script(bench):
        exec(source, globals())
        globals()["circuits"]["fugu"](bench)
        bench.truth.update({"v_pv": 0, "v_out": 26})
        fan = bench.seen["fan"] = []
        for step, celsius in enumerate((59, 62, 57, 53, -100)):
            bench.set(4000 * step, bench.truth, heatsink_temperature=celsius)
        for ms in (3900, 7900, 11900, 15900, 23000):
            bench.at(ms, lambda: fan.append(bench.world.levels[16]))
        bench.run(23001)
        fan.append(bench.world.levels[16])

    assert on_esp32(script, preset="fugu")["fan"] == [0, 1, 1, 0, 1, 0]
