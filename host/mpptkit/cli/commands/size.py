"""`size`: a boost converter's inductor and capacitors."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mpptkit.errors import InputError
from mpptkit.output import JsonFlag, note, print_json, print_table

if TYPE_CHECKING:
    from mpptkit.board import Board
    from mpptkit.model import Model
    from mpptkit.sizing import Load, Sizing

_REFERENCE_MODULE = "Sharp_NU_U235F1"


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Board")(size)


def size(
    model_file: Annotated[
        Path | None, typer.Argument(metavar="[MODEL]", help="A file made by `fit`.")
    ] = None,
    module: Annotated[str | None, typer.Option(help="A CEC library name, in its place.")] = None,
    v_out: Annotated[float | None, typer.Option(help="The battery or output, in V.")] = None,
    resistance: Annotated[float | None, typer.Option(help="A resistive load, in Ω.")] = None,
    board_name: Annotated[
        str | None,
        typer.Option("--board", metavar="NAME|FILE", help="Take load, frequency and L from it."),
    ] = None,
    frequency: Annotated[float | None, typer.Option(help="In Hz. Default 50000.")] = None,
    current_ripple: Annotated[
        float | None, typer.Option(help="Peak to peak, as a fraction of Imp. Default 0.3.")
    ] = None,
    voltage_ripple: Annotated[
        float, typer.Option(help="Peak to peak, as a fraction of each capacitor's voltage.")
    ] = 0.01,
    inductance: Annotated[float | None, typer.Option(help="An inductor you have, in H.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Size the boost inductor and capacitors for a panel, a load and a ripple."""
    from mpptkit import sizing
    from mpptkit.board import load_board

    if inductance is not None and current_ripple is not None:
        raise InputError("Give --inductance or --current-ripple: each follows from the other.")
    model, board = _model(model_file, module), load_board(board_name or "pico")
    if v_out is None and resistance is None:
        load = _load_of(board)
        if not board_name:
            note("No load given (--v-out, --resistance or --board): using the pico board's.")
    else:
        load = sizing.Load(voltage=v_out, resistance=resistance)
    if board_name and inductance is None and current_ripple is None:
        inductance = board.converter.inductance
    found = sizing.size(
        model,
        load,
        frequency=board.converter.frequency if frequency is None else frequency,
        current_ripple=0.3 if current_ripple is None else current_ripple,
        voltage_ripple=voltage_ripple,
        inductance=inductance,
        coldest=board.limits.coldest,
    )
    for sentence in found.notes:
        note(sentence)
    if as_json:
        print_json(asdict(found))
        return
    title = (
        f"{model.name}: {found.v_mp:.3g} V, {found.i_mp:.3g} A in; "
        f"{found.v_out:.3g} V, {found.i_out:.3g} A out; {found.frequency / 1000:g} kHz"
    )
    print_table(("Quantity", "Value"), _rows(found, board.limits.coldest), title)


def _model(model_file: Path | None, module: str | None) -> "Model":
    import mpptkit
    from mpptkit.pv import cec

    if model_file and module:
        raise InputError("Give a model file or --module, not both.")
    if model_file:
        return mpptkit.load(model_file)
    if not module:
        note(f"No panel given (MODEL or --module): using the {_REFERENCE_MODULE}.")
    return mpptkit.fit(cec.datasheet(module or _REFERENCE_MODULE))


def _load_of(board: "Board") -> "Load":
    from mpptkit.board.limits import in_units
    from mpptkit.sizing import Load

    volts = in_units(board)
    if "recharge" not in volts:
        return Load(volts["v_out_limit"])
    return Load(volts["recharge"], (volts["v_out_min"], volts["v_out_limit"]))


def _rows(found: "Sizing", coldest: float) -> list[tuple[str, str]]:
    rows = [
        ("Duty", f"{found.duty:.3f}"),
        ("Duty range", f"{found.duty_min:.3f} to {found.duty_max:.3f}"),
        ("Inductance", f"{found.inductance * 1e6:.4g} µH"),
        ("Current ripple", f"{found.current_ripple:.3g} A"),
        ("Peak current", f"{found.peak_current:.3g} A"),
        ("Input capacitance, at least", f"{found.input_capacitance * 1e6:.3g} µF"),
        ("Output capacitance, at least", f"{found.output_capacitance * 1e6:.3g} µF"),
        ("Output capacitor's RMS current", f"{found.output_capacitor_current:.3g} A"),
        (f"Panel Voc at {coldest:g} °C", f"{found.cold_open_circuit_voltage:.3g} V"),
    ]
    for label, irradiance in (
        ("Discontinuous below", found.discontinuous_below),
        ("Peak out of reach below", found.peak_unreachable_below),
    ):
        if irradiance is not None:
            rows.append((label, f"{irradiance:.0f} W/m²"))
    return rows
