"""Accuracy and CPU time of every fit, beside pvlib's on the same data.

python benchmarks/fitting.py DATA_FOLDER [matrices] [outdoor] [narrow] [cec] [curves]
"""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pvlib import pvsystem
from pvlib.ivtools import sde, sdm

import mpptkit
from mpptkit.cli.output import print_table
from mpptkit.fitting import fit_curve
from mpptkit.fitting.sensitivity import MEASURED
from mpptkit.pv import cec
from mpptkit.readers import read_curve, read_sources
from mpptkit.readers.sources import Curve

_PVSYST_KEYS = (
    *("alpha_sc", "gamma_ref", "mu_gamma", "I_L_ref", "I_o_ref", "R_sh_ref", "R_sh_0", "R_s"),
    *("cells_in_series", "R_sh_exp", "EgRef"),
)


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def misses(found: Any, truth: pd.DataFrame) -> np.ndarray:
    """Relative error of Vmp and Pmp in per cent, a row a condition."""
    v_mp = truth["v_mp"].to_numpy()
    p_mp = v_mp * truth["i_mp"].to_numpy()
    return 100 * (np.column_stack([found["v_mp"] / v_mp, found["p_mp"] / p_mp]) - 1)


def rms(errors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.nanmean(errors**2, axis=0))


def ours_at(model: mpptkit.Model, rows: pd.DataFrame) -> np.ndarray:
    return misses(model.key_points(rows["irradiance"], rows["temperature"]), rows)


def pvsyst_at(fitted: dict[str, Any], rows: pd.DataFrame) -> np.ndarray:
    conditions = rows["irradiance"].to_numpy(), rows["temperature"].to_numpy()
    five = pvsystem.calcparams_pvsyst(*conditions, **{k: fitted[k] for k in _PVSYST_KEYS})
    return misses(pvsystem.singlediode(*five), rows)


def pvsyst_of_matrix(rows: pd.DataFrame, cells: int) -> dict[str, Any]:
    columns = (rows[name].to_numpy() for name in ("irradiance", "temperature", *MEASURED))
    return sdm.fit_pvsyst_iec61853_sandia_2025(*columns, cells)


def mpert(data: Path) -> list[Any]:
    files = sorted(f for f in (data / "matrices").glob("*.txt") if not f.name.startswith("CS5P"))
    return [read_sources(file)[0] for file in files]


def matrices(data: Path) -> None:
    names, results = [], []
    for matrix in mpert(data):
        table, ours, theirs, seconds = matrix.table.reset_index(drop=True), [], [], []
        for row in table.index:
            rest, left = table.drop(row), table.loc[[row]]
            model, spent = timed(mpptkit.fit, rest, matrix.cells)
            ours.append(ours_at(model, left))
            seconds.append(spent)
            if tuple(left.iloc[0][["irradiance", "temperature"]]) != (1000, 25):  # pvlib needs STC
                theirs.append(pvsyst_at(pvsyst_of_matrix(rest, matrix.cells), left))
        names.append(matrix.name)
        results.append([*rms(np.vstack(ours)), np.mean(seconds), *rms(np.vstack(theirs))])
    rows = zip([*names, "median"], [*results, np.median(results, axis=0)], strict=True)
    print_table(
        ("Module", "Vmp %", "Pmp %", "s a fit", "pvlib Vmp %", "pvlib Pmp %"),
        ([name, *(f"{x:.3f}" for x in row)] for name, row in rows),
        "mPERT matrices, leave one out, RMS; pvlib is fit_pvsyst_iec61853_sandia_2025",
    )


def narrow(data: Path) -> None:
    rows = []
    # The last one had no part in choosing the prior.
    for matrix in [*mpert(data), *read_sources(data / "matrices" / "CS5P-220M.txt")]:
        table = matrix.table
        bright, dim = table[table["irradiance"] >= 600], table[table["irradiance"] <= 200]
        stc = table[(table["irradiance"] == 1000) & (table["temperature"] == 25)].iloc[0]
        sheet = {name: stc[name] for name in MEASURED}
        errors = (
            ours_at(mpptkit.fit(bright, matrix.cells), dim),
            pvsyst_at(pvsyst_of_matrix(bright, matrix.cells), dim),
            ours_at(mpptkit.fit(sheet, matrix.cells), dim),
        )
        rows.append([matrix.name, *(f"{np.abs(e[:, 0]).max():.2f}" for e in errors)])
    print_table(
        ("Module", "From 600 W/m² up", "pvlib, the same", "From the STC point"),
        rows,
        "Worst Vmp error at 100 and 200 W/m², %",
    )


def outdoor(data: Path) -> None:
    source: Any = read_sources(data / "curves" / "PVsyst_demo.csv")[0]
    table = source.key_points.table
    even, odd, curves = table[::2], table[1::2], source.curves[::2]
    stated = type(source)(curves, type(source.key_points)(even), cells=source.cells)
    bare = [Curve(c.voltage, c.current, c.irradiance, c.temperature) for c in curves]
    peer_input = {
        **{name: even[name].to_numpy() for name in MEASURED},
        "ee": even["irradiance"].to_numpy(),
        "tc": even["temperature"].to_numpy(),
        "v": [curve.voltage for curve in curves],
        "i": [curve.current for curve in curves],
    }
    specs = {"cells_in_series": source.cells, "alpha_sc": 0.0054, "beta_voc": -0.0774}
    rows = []
    for name, given in (("curves and key points", stated), ("curves alone", bare)):
        model, seconds = timed(mpptkit.fit, given, source.cells)
        rows.append([f"mpptkit, {name}", *rms(ours_at(model, odd)), seconds])
    fitted, seconds = timed(sdm.fit_pvsyst_sandia, peer_input, specs)
    rows.append(["fit_pvsyst_sandia", *rms(pvsyst_at({**specs, **fitted}, odd)), seconds])
    print_table(
        ("Method", "Vmp %", "Pmp %", "s"),
        ([name, *(f"{x:.3f}" for x in row)] for name, *row in rows),
        "PVsyst_demo.csv, fitted on even curves, RMS on odd ones",
    )


def _worst_at_stc(five: Any, sheet: dict[str, Any]) -> float:
    if min(five[2], five[3]) < 0:
        return np.inf
    found = mpptkit.key_points(*five)
    return max(abs(found[name] / sheet[name] - 1) for name in MEASURED)


def library(data: Path) -> None:
    def ours(sheet: dict[str, Any]) -> Any:
        return mpptkit.fit(sheet).parameters(1000, 25)

    def desoto(sheet: dict[str, Any], method: Callable[..., Any], *cells: int) -> Any:
        keys = "v_mp", "i_mp", "v_oc", "i_sc", "alpha_sc", "beta_voc"
        fitted = method(*(sheet[key] for key in keys), *cells)
        fitted = fitted[0] if cells else fitted
        return [fitted[key] for key in ("I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref")]

    sheets = [cec.datasheet(name) for name in cec.names()]
    rows = []
    for name, method in (
        ("mpptkit", ours),
        ("fit_desoto", lambda sheet: desoto(sheet, sdm.fit_desoto, sheet["cells"])),
        ("fit_desoto_batzelis", lambda sheet: desoto(sheet, sdm.fit_desoto_batzelis)),
    ):
        tally: Counter[str] = Counter()
        start = time.process_time()
        for sheet in sheets:
            try:
                worst = _worst_at_stc(method(sheet), sheet)
            except (ValueError, RuntimeError) as error:
                worst = np.inf
                if method is ours:
                    print(f"{sheet['name']}: {error}")
            tally["good"] += worst <= 0.005
            tally["exact"] += worst <= 1e-6
        each_ms = 1000 * (time.process_time() - start) / len(sheets)
        share = f"{tally['good'] / len(sheets):.3%}"
        rows.append([name, tally["good"], share, tally["exact"], f"{each_ms:.1f}"])
    print_table(
        ("Method", "Within 0.5 %", "Share", "Exact", "ms each"),
        rows,
        f"{len(sheets)} CEC entries as datasheets, with non-negative resistances",
    )


def single_curves(data: Path) -> None:
    rows = []
    for name, cells, celsius in (("RTFrance.csv", 1, 33), ("Photowatt25.csv", 36, 45)):
        curve = read_curve(data / "curves" / name)
        for diodes in (1, 2):
            found, seconds = timed(fit_curve, curve, cells, celsius, diodes)
            rows.append([name, f"mpptkit, {diodes}", f"{found.rmse:.4e}", f"{seconds:.3f}"])
        lit = (curve.voltage >= 0) & (curve.current >= 0)
        five, seconds = timed(sde.fit_sandia_simple, curve.voltage[lit], curve.current[lit])
        error = rms(pvsystem.i_from_v(curve.voltage, *five) - curve.current)
        rows.append([name, "fit_sandia_simple", f"{error:.4e}", f"{seconds:.3f}"])
    print_table(("Curve", "Method, diodes", "RMSE, A", "s"), rows, "Single curves, in true current")


PARTS = {
    "matrices": matrices,
    "narrow": narrow,
    "outdoor": outdoor,
    "curves": single_curves,
    "cec": library,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # pvlib warns of each overflow
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.data)
