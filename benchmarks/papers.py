"""The published models against the figures that their papers print.

python benchmarks/papers.py [DATA_FOLDER]

With the folder (or MPPTKIT_DATA), it also runs `mpptkit compare` on the ten mPERT matrices.
"""

import argparse
import os
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from mpptkit.compare import compare
from mpptkit.literature.extraction import extract_table
from mpptkit.literature.laws import PRINTED_EQUATIONS, fit_printed_laws, score_laws
from mpptkit.literature.power import relative_errors
from mpptkit.literature.presets import preset
from mpptkit.output import print_table


def correlated_laws() -> None:
    grid = np.meshgrid([700, 800, 880, 1000], np.arange(16, 49))
    table = extract_table(preset("410m-regressions").key_points(*grid), 36)
    found, printed = fit_printed_laws(table, 36), preset("410m").laws
    rows = []
    for name in PRINTED_EQUATIONS:
        own, theirs = getattr(found, name).reference, getattr(printed, name).reference
        rows.append((name, f"{theirs:.5g}", f"{own:.5g}", f"{100 * (own / theirs - 1):+.2f}"))
    print_table(("One cell", "Table 5", "Found", "Gap, %"), rows, "IJIES 2023, from its Table 2")
    scores = score_laws(table).set_index("equation").loc[[37, 38]]
    print_table(
        ("Equation", "Parameter", "MARE, %", "Correlated law, %"),
        [
            (row.Index, row.parameter, f"{100 * row.mare:.3f}", f"{100 * row.printed_mare:.3f}")
            for row in scores.itertuples()
        ],
        "Uncorrelated laws, refitted to the same parameters",
    )


def power_models() -> None:
    grid = np.meshgrid([300, 500, 900], np.arange(280, 361, 10) - 273.15)
    errors = relative_errors(preset("bp-340"), *grid).drop(columns=["irradiance", "temperature"])
    rows = [
        (name, f"{100 * each.mean():.1f}", f"{100 * each.max():.1f}")
        for name, each in errors.items()
    ]
    print_table(("Model", "Mean, %", "Worst, %"), rows, "Amroun et al. 2021: BP 340 against lu-lin")


def matrices(data: Path) -> None:
    files = [path for path in sorted(data.glob("matrices/*.txt")) if path.stem != "CS5P-220M"]
    errors, answers = defaultdict(list), defaultdict(Counter)
    for result in map(compare, files):
        for score in result.ranking:
            errors[score.model].append((score.p_mp_rms, score.v_mp_rms or np.nan))
        for verdict in result.verdicts:
            answers[f"{verdict.correlated}, {verdict.quantity}"][verdict.answer] += 1
    medians = {model: 100 * np.median(each, axis=0) for model, each in errors.items()}
    print_table(
        ("Model", "Modules", "Pmp, %", "Vmp, %"),
        [
            (model, len(errors[model]), *(f"{x:.2f}".replace("nan", "-") for x in medians[model]))
            for model in sorted(medians, key=lambda model: medians[model][0])
        ],
        f"{len(files)} matrices, leave one out: median RMS error",
    )
    kinds = "yes", "no", "too close to matter", "no clear difference"
    rows = [(label, *(count[kind] for kind in kinds)) for label, count in answers.items()]
    print_table(("Laws", *kinds), rows, "Do correlated laws beat uncorrelated ones? Modules")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", default=os.environ.get("MPPTKIT_DATA"))
    folder = parser.parse_args().data
    if folder and not (folder / "matrices").is_dir():
        parser.error(f"{folder} has no folder named matrices")
    correlated_laws()
    power_models()
    if folder:
        matrices(folder)
