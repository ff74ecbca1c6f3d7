"""Accuracy and CPU time of every fit, beside pvlib's on the same data.

python benchmarks/fitting.py DATA_FOLDER [PART]...
"""

import argparse
import contextlib
import io
import json
import re
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from pvlib import pvarray, pvsystem
from pvlib.ivtools import sde, sdm

import mpptkit
from mpptkit.fitting import fit_curve, prior
from mpptkit.fitting.sensitivity import MEASURED
from mpptkit.output import print_table
from mpptkit.pv import cec, diode
from mpptkit.readers import ReadOptions, read_curve, read_sources
from mpptkit.readers.sources import Curve

_PVSYST_KEYS = (
    *("alpha_sc", "gamma_ref", "mu_gamma", "I_L_ref", "I_o_ref", "R_sh_ref", "R_sh_0", "R_s"),
    *("cells_in_series", "R_sh_exp", "EgRef"),
)


_DARK_CURVES = Path(__file__).parent.parent / "tests" / "host" / "fixtures" / "dark-curves.csv"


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


def regressions_at(rows: pd.DataFrame, left: pd.DataFrame) -> np.ndarray:
    """Curves with no diode in them: the Sandia form for Vmp, and pvlib's ADR model for Pmp."""

    def design(table: pd.DataFrame) -> np.ndarray:
        heat = table["temperature"]
        x = np.log(table["irradiance"] / 1000) * (heat + 273.15) / 298.15
        return np.column_stack([np.ones(len(table)), x, x * x, heat - 25])

    v_mp = design(left) @ np.linalg.lstsq(design(rows), rows["v_mp"])[0]
    per_sun = rows["v_mp"] * rows["i_mp"] / rows["irradiance"]
    adr = pvarray.fit_pvefficiency_adr(rows["irradiance"], rows["temperature"], per_sun)
    p_mp = pvarray.pvefficiency_adr(left["irradiance"], left["temperature"], **adr)
    return misses({"v_mp": v_mp, "p_mp": p_mp * left["irradiance"].to_numpy()}, left)


def untuned_fit(rows: pd.DataFrame, cells: int) -> mpptkit.Model:
    """The fit without most of what its prior learnt from mPERT: no shift, one doubled spread."""
    spread = 2 * np.sqrt(prior._CRYSTALLINE_SPREAD * prior._THIN_FILM_SPREAD)
    shifts = dict.fromkeys(("_CRYSTALLINE_SHIFT", "_THIN_FILM_SHIFT"), 0)
    spreads = dict.fromkeys(("_CRYSTALLINE_SPREAD", "_THIN_FILM_SPREAD"), spread)
    with mock.patch.multiple(prior, **shifts, **spreads):
        return mpptkit.fit(rows, cells)


def solver(data: Path) -> None:
    worst: Counter[tuple[str, str]] = Counter()
    for number in (1, 2):
        sets = pd.read_csv(data / "precise" / f"precise_iv_curves_parameter_sets{number}.csv")
        text = (data / "precise" / f"precise_iv_curves{number}.json").read_text()
        for row, curve in zip(sets.itertuples(), json.loads(text)["IV Curves"], strict=True):
            a = row.n * row.cells_in_series * diode.VOLTS_PER_KELVIN * float(curve["Temperature"])
            volts, amps = (np.array(curve[key], dtype=float) for key in ("Voltages", "Currents"))
            for name, points, current in (
                ("mpptkit", mpptkit.key_points, diode.current),
                ("pvlib", pvsystem.singlediode, pvsystem.i_from_v),
            ):
                found = points(*row[2:6], a)
                miss = max(abs(found[key] / float(curve[key]) - 1) for key in diode.KEY_POINTS)
                off = np.abs(current(volts, *row[2:6], a) - amps).max() / amps[0]
                worst |= {(name, "points"): miss, (name, "current"): off}
    print_table(
        ("Solver", "Key points", "Current, of Isc"),
        (
            [name, *(f"{worst[name, what]:.1e}" for what in ("points", "current"))]
            for name in ("mpptkit", "pvlib")
        ),
        "Worst relative error on 64 curves computed to 20 digits",
    )


def mpert(data: Path) -> list[Any]:
    files = sorted(f for f in (data / "matrices").glob("*.txt") if not f.name.startswith("CS5P"))
    return [read_sources(file)[0] for file in files]


def matrices(data: Path) -> None:
    names, results = [], []
    for matrix in mpert(data):
        table, ours, theirs, seconds = matrix.table.reset_index(drop=True), [], [], []
        untuned, plain = [], []
        for row in table.index:
            rest, left = table.drop(row), table.loc[[row]]
            model, spent = timed(mpptkit.fit, rest, matrix.cells)
            ours.append(ours_at(model, left))
            seconds.append(spent)
            untuned.append(ours_at(untuned_fit(rest, matrix.cells), left))
            plain.append(regressions_at(rest, left))
            if tuple(left.iloc[0][["irradiance", "temperature"]]) != (1000, 25):  # pvlib needs STC
                theirs.append(pvsyst_at(pvsyst_of_matrix(rest, matrix.cells), left))
        names.append(matrix.name)
        errors = [rms(np.vstack(each)) for each in (ours, untuned, theirs, plain)]
        results.append([*np.concatenate(errors), np.mean(seconds)])
    rows = zip([*names, "median"], [*results, np.median(results, axis=0)], strict=True)
    print_table(
        ("Module", "mpptkit", "untuned", "PVsyst", "Sandia, ADR", "s a fit"),
        (
            [
                name,
                *(f"{v:.2f}, {p:.2f}" for v, p in np.reshape(row[:-1], (-1, 2))),
                f"{row[-1]:.3f}",
            ]
            for name, row in rows
        ),
        "mPERT matrices, leave one out, RMS of Vmp and Pmp in %; PVsyst is pvlib's "
        "fit_pvsyst_iec61853_sandia_2025",
    )


def narrow(data: Path) -> None:
    rows = []
    for matrix in [*mpert(data), *read_sources(data / "matrices" / "CS5P-220M.txt")]:
        table = matrix.table
        bright, dim = table[table["irradiance"] >= 600], table[table["irradiance"] <= 200]
        stc = table[(table["irradiance"] == 1000) & (table["temperature"] == 25)].iloc[0]
        sheet = {name: stc[name] for name in MEASURED}
        errors = (
            ours_at(mpptkit.fit(bright, matrix.cells), dim),
            ours_at(untuned_fit(bright, matrix.cells), dim),
            pvsyst_at(pvsyst_of_matrix(bright, matrix.cells), dim),
            ours_at(mpptkit.fit(sheet, matrix.cells), dim),
        )
        rows.append([matrix.name, *(f"{np.abs(e[:, 0]).max():.2f}" for e in errors)])
    # This module had no part in the prior.
    source: Any = read_sources(data / "curves" / "PVsyst_demo.csv")[0]
    table = source.key_points.table
    bright, dim = table[table["irradiance"] >= 600], table[table["irradiance"] <= 200]
    errors = [ours_at(method(bright, 36), dim) for method in (mpptkit.fit, untuned_fit)]
    rows.append(["PVsyst_demo", *(f"{np.abs(e[:, 0]).max():.2f}" for e in errors), "", ""])
    print_table(
        ("Module", "From 600 W/m² up", "untuned", "pvlib, the same", "From the STC point"),
        rows,
        "Worst Vmp error at 200 W/m² and below, %",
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
    with contextlib.redirect_stdout(io.StringIO()):  # it prints each iteration
        fitted, seconds = timed(sdm.fit_pvsyst_sandia, peer_input, specs)
    rows.append(["fit_pvsyst_sandia", *rms(pvsyst_at({**specs, **fitted}, odd)), seconds])
    print_table(
        ("Method", "Vmp %", "Pmp %", "s"),
        ([name, *(f"{x:.3f}" for x in row)] for name, *row in rows),
        "PVsyst_demo.csv, fitted on even curves, RMS on odd ones",
    )


def _as_datasheets(table: pd.DataFrame) -> list[dict[str, Any]]:
    """From a matrix: the label's figures, then with coefficients; each without NOCT, and with."""
    at = table.set_index(["irradiance", "temperature"]).loc
    stc, warm = dict(at[1000, 25]), dict(at[800, 25] * 0.2 + at[800, 50] * 0.8)  # 45 °C
    hot = at[1000, 50]
    slopes = {
        "alpha_sc": (hot.i_sc - stc["i_sc"]) / 25,
        "beta_voc": (hot.v_oc - stc["v_oc"]) / 25,
        "gamma_pmp": (hot.v_mp * hot.i_mp / stc["v_mp"] / stc["i_mp"] - 1) / 25,
    }
    return [stc | stated | block for stated in ({}, slopes) for block in ({}, {"nmot": warm})]


def _sandia_2019(data: Path) -> list[pd.DataFrame]:
    """Each sheet of this workbook has a matrix, and then a table of temperatures."""
    books = (data / "matrices").glob("Sandia_PV_Module_P-Matrix*.xlsx")
    found: list[Any] = [
        read_sources(b, ReadOptions(table=n)) for b in books for n in range(1, 18, 2)
    ]
    return [points.table for (points,) in found]


def _sandia_library() -> list[pd.DataFrame]:
    """The crystalline modules that Sandia measured outdoors, by their fitted formulas."""
    light, heat = (a.ravel() for a in np.meshgrid([200, 400, 600, 800, 1000], [15, 25, 50, 75]))
    modules = pvsystem.retrieve_sam("SandiaMod")
    return [
        pd.DataFrame({"irradiance": light, "temperature": heat, **pvsystem.sapm(light, heat, m)})[
            ["irradiance", "temperature", *MEASURED]
        ]
        for name, m in modules.items()
        if re.fullmatch(r"m?c-Si|HIT-Si", m["Material"]) and "__E__" not in name
    ]


def noct(data: Path) -> None:
    rows = []
    for name, tables in (
        (
            "mPERT, crystalline (tuned on)",
            [m.table for m in mpert(data) if re.match("[mx]Si|HIT", m.name)],
        ),
        ("Sandia's 2019 matrices", _sandia_2019(data)),
        ("Sandia's module library", _sandia_library()),
    ):
        errors = [
            [rms(ours_at(mpptkit.fit(sheet), t)) for sheet in _as_datasheets(t)] for t in tables
        ]
        cells = [f"{v:.2f}, {p:.2f}" for v, p in rms(np.array(errors))] if tables else ["absent"]
        rows.append([name, len(tables), *cells])
    print_table(
        ("Data", "Modules", "Label", "with NOCT", "Label and coefficients", "with NOCT"),
        rows,
        "Datasheet fits, RMS of Vmp and Pmp in % over each whole matrix",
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


def dark_curves(data: Path) -> None:
    table, rows = pd.read_csv(_DARK_CURVES, comment="#"), []
    for kelvin in table.columns[1:]:
        curve = Curve(*table[["voltage", kelvin]].dropna().to_numpy().T)
        one, two = (fit_curve(curve, 36, float(kelvin) - 273.15, diodes) for diodes in (1, 2))
        dropped = ", ".join(f"{volts:g} V" for volts, _ in two.outliers)
        rows.append([kelvin, *(f"{100 * fit.worst_error:.1f}" for fit in (one, two)), dropped])
    header = "Kelvin", "One diode", "Two diodes", "Outliers"
    print_table(header, rows, "Dark curves of Maifi et al. 2017, worst error in %")


PARTS = {
    "solver": solver,
    "matrices": matrices,
    "narrow": narrow,
    "outdoor": outdoor,
    "noct": noct,
    "curves": single_curves,
    "dark": dark_curves,
    "cec": library,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    arguments = parser.parse_args()
    if not arguments.data.is_dir() or set(arguments.parts) - set(PARTS):
        parser.error(f"give the folder of reference data, then any of: {', '.join(PARTS)}")
    warnings.simplefilter("ignore")  # pvlib warns of each overflow
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.data)
