"""`mpptkit fit-thermal`: a module's heat loss from a log."""

from pathlib import Path
from typing import Annotated

import typer

from mpptkit.cli.reading import with_read_options
from mpptkit.output import JsonFlag, note, out, print_json, print_table
from mpptkit.readers.options import ReadOptions


@with_read_options
def fit_thermal(
    log: Annotated[
        Path,
        typer.Argument(help="time, irradiance, temp_air, temp_module; wind_speed and power help."),
    ],
    area: Annotated[float, typer.Option(help="The module's area in m².", show_default=False)],
    efficiency: Annotated[
        float | None, typer.Option(help="A fraction, in place of a power column.")
    ] = None,
    as_json: JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Fit a module's heat loss in still air (hc) and in wind (hv) to a log."""
    from mpptkit.readers.weather import read_weather
    from mpptkit.thermal import fit_heat_loss

    weather = read_weather(log, options)
    fit = fit_heat_loss(weather, area_m2=area, efficiency=efficiency)
    loss, notes = fit.heat_loss, weather.notes + fit.notes
    for text in notes:
        note(text)
    rows = [
        ("hc", "hc, W/K", loss.hc),
        ("hv", "hv, W·s/(K·m)", loss.hv),
        ("time_constant_s", "time constant, s", fit.time_constant_s),
        ("noct", "NOCT that follows, °C", loss.noct(area)),
        ("rmse", "RMS error, K", fit.rmse_k),
        ("samples", "samples in sunlight", fit.samples),
    ]
    if as_json:
        print_json({**{key: value for key, _, value in rows}, "thermal": fit.model, "notes": notes})
    else:
        print_table(("", "fitted"), [(label, f"{round(value, 2):g}") for _, label, value in rows])
        out.print(f"To use it: mpptkit simulate --weather FILE --thermal {fit.model}")


def register(app: typer.Typer) -> None:
    app.command("fit-thermal", rich_help_panel="Model")(fit_thermal)
