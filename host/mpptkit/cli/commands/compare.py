"""`mpptkit compare`: which model predicts this panel best."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from mpptkit.cli.reading import with_read_options
from mpptkit.output import JsonFlag, note, out, print_json, print_table, progress
from mpptkit.readers.options import ReadOptions

_LABELS = {"v_mp": "Vmp", "p_mp": "Pmp", "correlated": "default laws", "printed": "printed laws"}
_SYMBOLS = {
    "saturation_current": "I0",
    "ideality": "n",
    "resistance_series": "Rs",
    "resistance_shunt": "Rsh",
}


def _percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.2f}"


def _show_laws(scores: list[dict[Any, Any]]) -> None:
    print_table(
        ("equation", "parameter", "follows", "MARE %", "R²", "eqs 12-15: MARE %", "R²"),
        [
            (
                *(row["equation"], _SYMBOLS[row["parameter"]], row["follows"]),
                *(_percent(row["mare"]), f"{row['r_squared']:.3f}"),
                *(_percent(row["printed_mare"]), f"{row['printed_r_squared']:.3f}"),
            )
            for row in scores
        ],
        "Each law of IJIES 2023, fitted to the extracted parameters (nothing is held out)",
    )


@with_read_options
def compare(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="Key points, or many I-V curves.")
    ],
    cells: Annotated[int | None, typer.Option(help="Cells in series.", show_default=False)] = None,
    laws: Annotated[
        bool, typer.Option("--laws", help="Score each parameter's laws instead; needs I-V curves.")
    ] = False,
    as_json: JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Rank every law family and power model by its error at held-out points."""
    from mpptkit.compare import compare as run_comparison
    from mpptkit.compare import compare_laws

    if laws:
        scores = compare_laws(sources, cells, options).to_dict("records")
        (print_json if as_json else _show_laws)(scores)
        return
    with progress("Comparing") as advance:
        result = run_comparison(sources, cells, options, advance)
    for text in result.notes:
        note(text)
    if as_json:
        print_json(asdict(result))
        return
    print_table(
        ("model", "", "Pmp %", "Vmp %", "MARE %", "erMax"),
        [
            (
                s.model,
                s.description,
                *map(_percent, (s.p_mp_rms, s.v_mp_rms, s.mare)),
                f"{s.er_max:.3g} W",
            )
            for s in result.ranking
        ],
        f"{result.name}: RMS error at {result.points} held-out points ({result.method})",
    )
    for model, reason in result.skipped.items():
        out.print(f"Not ranked: {model}, as {reason}.")
    out.print("\nDo correlated laws beat uncorrelated ones on this panel?", style="bold")
    for each in result.verdicts:
        out.print(
            f"  {_LABELS[each.correlated]}, {_LABELS[each.quantity]}: {each.answer} "
            f"({_percent(each.correlated_rms)} % against {_percent(each.uncorrelated_rms)} %, "
            f"p = {each.p_value:.2g})"
        )


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Model")(compare)
