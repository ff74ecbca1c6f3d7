"""Error and cost of the firmware's two predictors.

python benchmarks/fixed_point.py [--data DATA_FOLDER] [--uf2 RPI_PICO.uf2]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import mppt
import mpptkit
from mppt.predict import KINDS, make_predictor
from mpptkit.image.coefficients import compile_model
from mpptkit.literature import panels
from mpptkit.model import operating_grid
from mpptkit.output import print_table
from mpptkit.pv import cec
from mpptkit.readers import read_curve

_FILES = "__init__.py", "compat.py", "predict/__init__.py", "predict/table.py", "predict/laws.py"

_ON_BOARD = """
import gc, json, micropython, time
from mppt.predict import make_predictor
start = time.ticks_us()
section = json.load(open("section.json"))
print("json.load", time.ticks_diff(time.ticks_us(), start), "us")
for kind in ("table", "laws"):
    predict = make_predictor(kind, section).v_mp_mv
    spent = [0] * 100
    micropython.heap_lock()
    for k in range(100):
        start = time.ticks_us()
        predict(10 + 14 * k, 850 - 11 * k)
        spent[k] = time.ticks_diff(time.ticks_us(), start)
    micropython.heap_unlock()
    print(kind, "median", sorted(spent)[50], "us, worst", max(spent), "us")
"""


def measure(model: mpptkit.Model) -> list[float]:
    """The worst error of each predictor in per cent, from 50 W/m² up and below; and the bytes.

    A single cell's error counts against 1 V, because the predictors answer in whole millivolts.
    """
    section = compile_model(model)
    random = np.random.default_rng(0)
    wm2 = np.rint(np.geomspace(10, 1400, 3000)).astype(int)
    tenths = np.clip(random.integers(-300, 900, len(wm2)), -250, 850)
    if model.source.kind == "preset":
        wm2, tenths = random.integers(700, 1001, 3000), random.integers(160, 481, 3000)
    exact_mv = 1000 * model.key_points(wm2, tenths / 10)["v_mp"]
    worst = []
    for kind in KINDS:
        found = list(map(make_predictor(kind, section).v_mp_mv, wm2.tolist(), tenths.tolist()))
        error = 100 * np.abs(found - exact_mv) / np.maximum(exact_mv, 1000)
        worst += [error[wm2 >= 50].max(), error[wm2 < 50].max(initial=0)]
    return [*worst, len(json.dumps(section, separators=(",", ":")))]


def measured_models(data: Path) -> list[mpptkit.Model]:
    """A model of every file that gives one. A lone curve's light is taken as 1000 W/m²."""
    files = [*data.glob("matrices/*"), *data.glob("pan/*"), *data.glob("outdoor/*")]
    models = [mpptkit.fit(file) for file in [*files, data / "curves/PVsyst_demo.csv"]]
    lone = {"RTFrance.csv": 33, "Photowatt25.csv": 45, "*.log": 25, "I-V_SAMPLE_A_a2_02.txt": 25}
    for pattern, celsius in lone.items():
        for file in data.glob(f"curves/{pattern}"):
            models.append(
                mpptkit.fit(replace(read_curve(file), irradiance=1000, temperature=celsius))
            )
    return models


def soundness(models: list[mpptkit.Model]) -> None:
    """On a grid far finer than the one that the fit checks."""
    points = [model.key_points(*operating_grid(500, 111)) for model in models]
    p_mp, v_mp = (np.log([each[name] for each in points]) for name in ("p_mp", "v_mp"))
    rising = np.all(np.diff(p_mp, axis=1) > 0, axis=(1, 2)).sum()
    bend = max(np.abs(np.diff(v_mp, 2, axis=axis)).max() for axis in (1, 2))
    print(
        f"{len(models)} measured models, on steps of 1 % in G and 1 K: power is finite and rising "
        f"in {rising}; the largest second difference of Vmp is {bend:.3%}"
    )


def accuracy(data: Path | None) -> None:
    groups = {
        "CEC, every 50th": [mpptkit.fit(cec.datasheet(name)) for name in cec.names()[::50]],
        "5 W to 700 W": [
            mpptkit.fit({"v_oc": v, "v_mp": 0.81 * v, "i_mp": w / v / 0.81, "i_sc": w / v / 0.75})
            for w in (5, 50, 700)
            for v in (6, 22, 50, 100)
        ],
        "410M, measured range": [panels.preset("410m")],
    }
    if data:
        groups["Measured"] = measured_models(data)
        soundness(groups["Measured"])
    rows = []
    for name, models in groups.items():
        results = np.array([measure(model) for model in models])
        errors = (f"{error:.3f}" for error in results[:, :4].max(axis=0))
        rows.append([name, *errors, f"{np.median(results[:, 4]):.0f}, {results[:, 4].max():.0f}"])
    header = "Models", "table", "below 50", "laws", "below 50", "Bytes: median, most"
    print_table(header, rows, "Worst Vmp error against floating point, %")


def on_cpython(section: dict) -> None:
    for kind in KINDS:
        predict = make_predictor(kind, section).v_mp_mv
        start = time.process_time()
        for k in range(50_000):
            predict(10 + k // 36, 400)
        print(f"CPython, {kind}: {20 * (time.process_time() - start):.1f} µs a call")


def on_emulator(section: dict, uf2: Path) -> None:
    """Emulated time on a 125 MHz RP2040, with the heap locked."""
    from littlefs import LittleFS

    flash = LittleFS(block_size=4096, block_count=352, prog_size=256)
    flash.makedirs("mppt/predict")
    contents = {f"mppt/{n}": (Path(mppt.__file__).parent / n).read_bytes() for n in _FILES}
    for name, content in {**contents, "section.json": json.dumps(section).encode()}.items():
        with flash.open(name, "wb") as file:
            file.write(content)
    with tempfile.TemporaryDirectory() as folder:
        image = Path(folder, "flash.img")
        image.write_bytes(flash.context.buffer)
        command = ["rp2040py", "micropython", "--image", uf2, "--littlefs", image, "-c", _ON_BOARD]
        subprocess.run([sys.executable, "-m", *map(str, command)], check=True, timeout=300)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--uf2", type=Path, help="MicroPython for the Pico, to time both on it")
    arguments = parser.parse_args()
    accuracy(arguments.data)
    sharp = compile_model(mpptkit.fit(cec.datasheet("Sharp_NU_U235F1")))
    on_cpython(sharp)
    if arguments.uf2:
        on_emulator(sharp, arguments.uf2)
