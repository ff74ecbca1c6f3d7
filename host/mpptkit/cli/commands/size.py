"""`size`: a converter's parts in standard values, and its board file's lines."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mpptkit.errors import InputError
from mpptkit.output import JsonFlag, note, out, print_json, print_table

if TYPE_CHECKING:
    from mpptkit.board import Board
    from mpptkit.model import Model
    from mpptkit.sizing import Load, Sizing
    from mpptkit.sizing.design import Design

_REFERENCE_MODULE = "Sharp_NU_U235F1"
_PRESETS = {"boost": "pico-v2", "buck": "pico-buck"}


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
        typer.Option("--board", metavar="NAME|FILE", help="Take stage, load, L and C from it."),
    ] = None,
    frequency: Annotated[float | None, typer.Option(help="In Hz. Default 50000.")] = None,
    current_ripple: Annotated[
        float | None, typer.Option(help="Peak to peak, of the inductor's current. Default 0.3.")
    ] = None,
    voltage_ripple: Annotated[
        float, typer.Option(help="Peak to peak, as a fraction of each capacitor's voltage.")
    ] = 0.01,
    inductance: Annotated[float | None, typer.Option(help="An inductor you have, in H.")] = None,
    as_json: JsonFlag = False,
    chemistry: Annotated[
        str | None, typer.Option(metavar="NAME", help="flooded, agm, gel, lifepo4 or nmc.")
    ] = None,
    cells: Annotated[
        int | None, typer.Option(min=1, max=200, help="In series: 6 for 12 V lead-acid.")
    ] = None,
    stage: Annotated[
        str | None, typer.Option(metavar="boost|buck", help="By the voltages, if left out.")
    ] = None,
) -> None:
    """Choose the inductor, capacitors, dividers, shunt and trips for a panel and a battery."""
    from mpptkit import sizing
    from mpptkit.board import load_board
    from mpptkit.sizing.design import design

    if inductance is not None and current_ripple is not None:
        raise InputError("Give --inductance or --current-ripple: each follows from the other.")
    if stage not in (None, *_PRESETS):
        raise InputError(f"--stage is {stage!r}, but must be boost or buck.")
    model, board = _model(model_file, module), load_board(board_name or _PRESETS[stage or "boost"])
    if chemistry or cells:
        if v_out is not None or resistance is not None:
            raise InputError("Give the load once: a battery, --v-out or --resistance.")
        board = _with_battery(board, chemistry, cells)
        load = _load_of(board)
    elif v_out is None and resistance is None:
        load = _load_of(board)
        if not board_name:
            note(f"No load given (--chemistry and --cells, or --board): using {board.name}'s.")
    else:
        load = sizing.Load(voltage=v_out, resistance=resistance)
        board = _with_load(board, model, load)
    if board_name:
        board = board.changed(converter={"stage": stage or board.converter.stage})
    else:
        board = _from_preset(board, model, load, stage)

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
        stage=board.converter.stage,
        output_current=board.limits.output_current,
    )
    parts = design(model, board, found, inductance is not None, bool(board_name))
    notes = [*found.notes, *parts.notes]
    for sentence in notes:
        note(sentence)
    if as_json:
        print_json(asdict(found) | asdict(parts) | {"notes": notes})
        return
    title = (
        f"{model.name}: {found.v_mp:.3g} V, {found.i_mp:.3g} A in; {found.v_out:.3g} V, "
        f"{found.i_out:.3g} A out; a {found.stage} at {found.frequency / 1000:g} kHz"
    )
    print_table(("Quantity", "Value"), _rows(found, board.limits.coldest), title)
    print_table(("Part", "Standard values", "Gives"), _part_rows(parts))
    out.print("With these parts, the board file needs:\n", style="bold")
    out.print(parts.board_lines)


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


def _with_battery(board: "Board", chemistry: str | None, cells: int | None) -> "Board":
    from mpptkit.board.chemistry import CHEMISTRIES

    name = (chemistry or "").lower()
    if name not in CHEMISTRIES or not cells:
        raise InputError(f"A battery needs --cells, and --chemistry: {', '.join(CHEMISTRIES)}.")
    capacity = getattr(board.load, "capacity", 100)
    battery = {"type": "battery", "chemistry": name, "cells": cells, "capacity": capacity}
    return board.changed(load=battery, limits={"output_voltage_trip": None})


def _with_load(board: "Board", model: "Model", load: "Load") -> "Board":
    from mpptkit.sizing.power import check_load, extremes

    check_load(load)
    table: dict[str, object] = {"type": "voltage", "voltage": load.voltage}
    if load.resistance:
        most = extremes(model, load, board.limits.coldest).v_out
        table = {"type": "resistor", "max_voltage": math.ceil(most)}
    else:
        note("For a battery, give --chemistry and --cells: they set its limits and its trip.")
    return board.changed(load=table, limits={"output_voltage_trip": None})


def _from_preset(board: "Board", model: "Model", load: "Load", stage: str | None) -> "Board":
    """The preset of the stage that suits the voltages, with the board's load."""
    from mpptkit.board import load_board

    rated = model.key_points(1000, 25)
    v_out = float(load.volts_at(rated["p_mp"]))
    preset = load_board(_PRESETS[stage or ("boost" if v_out > rated["v_mp"] else "buck")])
    limit = preset.limits.output_current and math.ceil(1.25 * rated["p_mp"] / v_out)
    return preset.changed(load=board.load.model_dump(), limits={"output_current": limit})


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
        ("Input capacitor's RMS current", f"{found.input_capacitor_current:.3g} A"),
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


def _part_rows(parts: "Design") -> list[tuple[str, str, str]]:
    from mpptkit.sizing.sensing import Divider

    rows = []
    for name, part in parts.sensors.items():
        if isinstance(part, Divider):
            gives = f"up to {part.full_scale:g} V"
            rows.append((f"{name} divider, 0.1 %", _over(part.top, part.bottom), gives))
            continue
        reverse = part.full_scale * part.zero / (1 - part.zero)
        shunt = f"{_ohms(part.resistance)}, {math.ceil(2 * part.power)} W"
        rows.append((f"{name} shunt, gain {part.gain}", shunt, f"up to {part.full_scale:g} A"))
        ref = _over(part.ref_top, part.ref_bottom)
        rows.append(("REF divider, from 3.3 V", ref, f"down to -{reverse:.2g} A"))
    volts, amps = parts.voltage_trip, parts.current_trip
    ohms = amps.shunt or 0
    return [
        *rows,
        (
            "Voltage trip, 0.1 %",
            _over(volts.top, volts.bottom),
            f"{volts.lowest:.1f} to {volts.highest:.1f} V",
        ),
        (
            "Current trip, 1 %",
            _over(amps.top, amps.bottom),
            f"{amps.lowest:.3g} to {amps.highest:.3g} A",
        ),
        ("Its shunt, 1 %", f"{_ohms(ohms)}, {math.ceil(1.5 * amps.nominal**2 * ohms)} W", ""),
        ("Inductor", "must not saturate", f"under {parts.saturation_current:.3g} A"),
    ]


def _over(top: float, bottom: float) -> str:
    return f"{_ohms(top)} over {_ohms(bottom)}"


def _ohms(value: float) -> str:
    if value >= 1000:
        return f"{value / 1000:g} kΩ"
    return f"{value:g} Ω" if value >= 1 else f"{value * 1000:g} mΩ"
