"""One made-up sweep at 812 W/m² and 45.2 °C, as tracers and home-made loggers print it."""

import json

import numpy as np
import pytest

from mpptkit.readers import ReadOptions, read_curve

VOLTS = np.linspace(0, 21.6, 25).round(2)
AMPS = (5 * (1 - np.exp((VOLTS - 21.6) / 1.4))).round(3)
STATED = "Irradiance,812\nModule temperature,45.2\n"


def sweep(head, row, tail=""):
    points = zip(VOLTS, AMPS, strict=True)
    rows = (row.format(v=v, i=i, ma=round(1000 * i), v2=1.08 * v, i2=1.2 * i) for v, i in points)
    return "\n".join([head, *rows, tail])


BARE = {
    "labels on each line": sweep("Starting", "V: {v} V  I: {ma} mA", "Done"),
    "a serial monitor's times": sweep("", "12:00:01.250 -> Voltage={v}V, Current={i}A"),
    "a line for each reading": sweep("", "Bus Voltage: {v} V\nShunt Voltage: 1 mV\nCurrent: {i} A"),
    "lists": f"V = {VOLTS.tolist()}\nI = {AMPS.tolist()}\n",
    "pairs": sweep("", "({v}, {i}),"),
    "a digitised chart": sweep("x,y", "{v}, {i}"),
    "a power per area is no light": sweep("V,I,P (W/m²)", "{v},{i},150"),
}
WITH_CONDITIONS = {
    "measured beside STC": sweep(STATED + "V_STC,I_STC,V_OPC,I_OPC", "{v2},{i2},{v},{i}"),
    "raw beside corrected": sweep(
        STATED + "Voltage raw,Current raw,Voltage corrected,Current corrected", "{v},{i},{v2},{i2}"
    ),
    "a target after them": sweep(
        STATED + "Target irradiance,1000\nSTC temperature,25\nV,I", "{v},{i}"
    ),
    "in a summary": sweep("Irr (W/m2),Tamb (C),Tmod (C),Voc\n812,24,45.2,21.6\n\nV,I", "{v},{i}"),
    "in a title": sweep("Sweep at 812 W/m2 and 45.2 °C\nV,I", "{v},{i}"),
    "below": sweep("V,I", "{v},{i}", "\n" + STATED),
    "a JSON list of sweeps": json.dumps(
        [{"G": 812, "T": 45.2, "points": {"v": VOLTS.tolist(), "i": AMPS.tolist()}}]
    ),
    "JSON pairs": json.dumps(
        {"meta": {"irradiance": 812, "temperature": 45.2}, "iv": np.c_[VOLTS, AMPS].tolist()}
    ),
}


@pytest.mark.parametrize("form", BARE | WITH_CONDITIONS)
def test_an_export_gives_the_same_sweep(tmp_path, form):
    (tmp_path / "sweep.txt").write_text((BARE | WITH_CONDITIONS)[form], encoding="utf-8")
    curve = read_curve(tmp_path / "sweep.txt")
    np.testing.assert_allclose([curve.voltage, curve.current], [VOLTS, AMPS])
    assert (curve.irradiance, curve.temperature) == ((None, None) if form in BARE else (812, 45.2))


def test_the_curve_corrected_to_stc_has_the_conditions_of_stc(tmp_path):
    (tmp_path / "sweep.txt").write_text(WITH_CONDITIONS["measured beside STC"])
    curve = read_curve(tmp_path / "sweep.txt", ReadOptions(columns={"voltage": 1, "current": 2}))
    assert (curve.irradiance, curve.temperature, curve.current[0]) == (1000, 25, 6)
