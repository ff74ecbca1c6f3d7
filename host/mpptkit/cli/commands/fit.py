"""`fit`, `fit-curve` and `modules`: from what is known about a panel to its model."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpptkit.cli.output import JsonFlag, note, out, print_json, print_table
from mpptkit.cli.reading import with_read_options
from mpptkit.errors import InputError
from mpptkit.readers import ReadOptions

if TYPE_CHECKING:
    from mpptkit.model import Model

Cells = Annotated[int | None, typer.Option(help="Cells in series, if the file does not say.")]
Temperature = Annotated[
    float | None, typer.Option(help="Cell temperature in °C, for curves that do not state it.")
]

_LISTED = 8
_UNITS = {"i_sc": "A", "v_oc": "V", "i_mp": "A", "v_mp": "V", "p_mp": "W"}


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Model")(fit)
    app.command("fit-curve", rich_help_panel="Model")(fit_curve)
    app.command(rich_help_panel="Model")(modules)


@with_read_options
def fit(
    sources: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[SOURCE]...",
            help="A datasheet (TOML), a PAN file, key points, or I-V curves or their folder.",
        ),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file.")] = Path(
        "model.json"
    ),
    module: Annotated[str | None, typer.Option(help="A name in the CEC module library.")] = None,
    preset: Annotated[str | None, typer.Option(help="Published coefficients: 410m.")] = None,
    cells: Cells = None,
    series: Annotated[int, typer.Option(help="Modules in each string.")] = 1,
    parallel: Annotated[int, typer.Option(help="Strings in parallel.")] = 1,
    irradiance: Annotated[
        float | None, typer.Option(help="W/m², for curves that do not state it.")
    ] = None,
    temperature: Temperature = None,
    report: Annotated[Path | None, typer.Option(help="Also write an HTML page of the fit.")] = None,
    as_json: JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Fit a panel's model to a datasheet, a library entry or measurements."""
    from mpptkit.fitting.sources import fit_gathered, gather, measurements
    from mpptkit.pv import cec, presets
    from mpptkit.readers.sources import Datasheet

    sources = sources or []
    _check_targets(sources, output, report)
    measured = None
    if preset is not None:
        if sources or module is not None or cells is not None:
            raise InputError("A preset is complete; give --preset without a source or --cells.")
        model = presets.preset(preset)
    elif sources or module is not None:
        entry = [] if module is None else [cec.datasheet(module)]
        sheets = [Datasheet.from_mapping(sheet, f"CEC entry {sheet['name']}") for sheet in entry]
        known = gather([*sheets, *sources], options)
        _fill_conditions(known, irradiance, temperature)
        measured = measurements(known)
        model = fit_gathered(known, measured, cells)
    else:
        raise InputError('Give a file to fit, or a name such as --module "Sharp NU-U235F1".')

    array = model.array(series, parallel)
    array.save(output)
    if report:
        from mpptkit.reports.fit import write_fit_report

        write_fit_report(model, None if measured is None else measured.table, report)
    _tell_doubts(model)
    if as_json:
        summary = {key: value for key, value in asdict(array).items() if key != "laws"}
        stc = array.key_points(1000, 25)
        print_json({"model": output, "report": report, "cells": array.cells, **summary, "stc": stc})
    else:
        _describe(array)
        out.print(f"Wrote {output}" + (f" and {report}" if report else ""))


def _check_targets(sources: list[Path], output: Path, report: Path | None) -> None:
    taken = {path.resolve() for path in sources}
    for target in filter(None, (output, report)):
        if target.resolve() in taken:
            raise InputError(f"{target}: is already in use in this command; choose another name.")
        taken.add(target.resolve())


def _fill_conditions(known: list[Any], irradiance: float | None, temperature: float | None) -> None:
    from mpptkit.readers.sources import Curve

    curves = [c for item in known for c in getattr(item, "curves", [item]) if isinstance(c, Curve)]
    for name, value, low, high in (
        ("irradiance", irradiance, 5, 2000),
        ("temperature", temperature, -60, 120),
    ):
        if value is None:
            continue
        if not low <= value <= high:
            raise InputError(f"--{name} is {value:g}, but must be from {low} to {high}.")
        lacking = [curve for curve in curves if getattr(curve, name) is None]
        if not lacking:
            note(f"--{name} is not used: it is for curves that do not state their own.")
        for curve in lacking:
            setattr(curve, name, value)


def _tell_doubts(model: "Model") -> None:
    for sentence in model.notes:
        note(sentence)
    what = "curve" if model.source.kind == "curves" else "point"
    for item in model.dropped[:_LISTED]:
        known = item.irradiance is not None and item.temperature is not None
        where = f" ({item.irradiance:.4g} W/m², {item.temperature:.3g} °C)" if known else ""
        note(f"Dropped {what} {item.row}{where}: {item.reason}.")
    if len(model.dropped) > _LISTED:
        note(f"Dropped {len(model.dropped) - _LISTED} more; the model file lists them all.")


def _describe(model: "Model") -> None:
    size = f", {model.series} in series × {model.parallel}" * (model.series * model.parallel > 1)
    count = f"{model.source.points} " * (model.source.points > 1)
    stc = model.key_points(1000, 25)
    rows = [
        (name, f"{stc[name]:.4g} {unit}", f"{model.errors[name]:.2%}" if model.errors else "")
        for name, unit in _UNITS.items()
    ]
    title = f"{model.name}: {model.laws.cells} cells{size}, from {count}{model.source.kind}"
    print_table(("", "At 1000 W/m², 25 °C", "RMS error"), rows, title)
    out.print(f"The data covers {model.coverage}; elsewhere the model extrapolates.")


@with_read_options
def fit_curve(
    file: Annotated[Path, typer.Argument(help="One I-V curve, light or dark.")],
    cells: Cells = None,
    temperature: Temperature = None,
    diodes: Annotated[int, typer.Option(help="Diodes in parallel, 1 to 4.")] = 1,
    allow_shaded: Annotated[
        bool, typer.Option("--allow-shaded", help="Fit even a curve with steps.")
    ] = False,
    as_json: JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Fit the diode parameters of one I-V curve."""
    from mpptkit import fitting
    from mpptkit.readers import read_curve

    curve = read_curve(file, options)
    cells = curve.cells if cells is None else cells
    temperature = curve.temperature if temperature is None else temperature
    if cells is None or temperature is None:
        missing = "cells" if cells is None else "temperature"
        raise InputError(f"{file}: does not state its {missing}; give --{missing}.")
    found = fitting.fit_curve(curve, cells, temperature, diodes, allow_shaded=allow_shaded)
    for sentence in curve.notes:
        note(sentence)
    for volts, amps in found.outliers[:_LISTED]:
        note(f"Dropped the outlier at {volts:g} V, {amps:g} A.")
    if len(found.outliers) > _LISTED:
        note(f"Dropped {len(found.outliers) - _LISTED} more outliers; --json lists them all.")
    if found.ideality[0] < 0.7 or found.ideality[0] > 6:
        note(f"An ideality of {found.ideality[0]:.2g} is unusual; check --cells and the units.")
    if found.worst_error > (0.25 if found.dark else 0.1):
        note(f"The fit misses a point by {found.worst_error:.0%}; more --diodes may follow it.")

    result = asdict(found)
    if as_json:
        if diodes == 1:
            result |= {key: result[key][0] for key in ("saturation_current", "ideality", "nNsVth")}
        result["outliers"] = [{"voltage": v, "current": i} for v, i in found.outliers]
        print_json(result)
        return
    rows = [
        ("photocurrent", f"{found.photocurrent:.6g}", "A"),
        ("saturation_current", ", ".join(f"{i0:.5g}" for i0 in found.saturation_current), "A"),
        ("ideality", ", ".join(f"{n:.5g}" for n in found.ideality), ""),
        ("resistance_series", f"{found.resistance_series:.5g}", "Ω"),
        ("resistance_shunt", f"{found.resistance_shunt:.5g}", "Ω"),
        ("rmse", f"{found.rmse:.5g}", "A"),
        ("worst_error", f"{100 * found.worst_error:.3g}", "%" if found.dark else "% of IL"),
    ]
    kind = "dark" if found.dark else "light"
    print_table(("", "Value", "Unit"), rows, f"{file.name}: {kind}, {len(curve.voltage)} points")


def modules(
    words: Annotated[list[str], typer.Argument(help="Parts of the maker's or the module's name.")],
    as_json: JsonFlag = False,
) -> None:
    """Search the CEC module library for names that `fit --module` takes."""
    from mpptkit.pv import cec

    text = " ".join(words)
    # With no match, lookup refuses and suggests the nearest names.
    sheets = [cec.datasheet(name) for name in cec.search(text) or [cec.lookup(text)["name"]]]
    if as_json:
        print_json(sheets)
        return
    for sheet in sheets:
        watts = sheet["v_mp"] * sheet["i_mp"]
        out.print(f"{watts:4.0f} W  Vmp {sheet['v_mp']:5.1f} V  {sheet['name']}")
