"""`set` and `calibrate`: change a running board."""

import math
import re
import sys
from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpptkit.cli.connecting import PortOption, connect
from mpptkit.errors import DeviceError, InputError
from mpptkit.output import JsonFlag, err, note, out, print_json, print_table

if TYPE_CHECKING:
    from mpptkit.device.calibration import Reading
    from mpptkit.device.client import Client


def register(app: typer.Typer) -> None:
    negative_numbers = {"ignore_unknown_options": True}
    app.command("set", rich_help_panel="Operate", context_settings=negative_numbers)(change)
    app.command(rich_help_panel="Operate")(calibrate)


def change(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME VALUE]...",
            help="Such as: tracker po, panel_current 5, tracker default, converter off.",
        ),
    ] = None,
    save: Annotated[
        bool, typer.Option("--save", help="Keep the settings through a restart.")
    ] = False,
    port: PortOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Change the tracker or a limit on a running board. With no NAME, list the settings."""
    pairs = _pairs(words or [])
    switch = pairs.pop("converter", None)
    if switch not in (None, "on", "off"):
        raise InputError(f"converter is on or off, not {switch}.")
    with connect(port) as client:
        _apply(client, pairs)
        if switch:
            client.ask(switch)
        if save:
            client.ask("save")
        settings = {name: _in_units(it) for name, it in client.ask("get")["settings"].items()}
    if as_json:
        print_json({name: it["value"] for name, it in settings.items()} | {"settings": settings})
        return
    rows = [_row(name, settings[name]) for name in sorted(settings)]
    print_table(("setting", "now", "board file", "may be", "saved"), rows)
    if switch:
        out.print(f"The converter is switched {switch}. After a restart it is always on.")
    if not all(it["saved"] for it in settings.values()):
        out.print("A restart undoes what is not saved; `mpptkit set --save` keeps it.")


def _pairs(words: list[str]) -> dict[str, str]:
    parts = [part for word in words for part in word.lower().split("=", 1)]
    for part in parts:
        if re.match(r"--|-[a-z]", part):
            raise InputError(f"`set` has no option {part}; see `mpptkit set --help`.")
        if not re.fullmatch(r"[a-z0-9_.+-]{1,30}", part):
            raise InputError(f"{part!r} is not a name, or a number such as 12.5 (in V or A).")
    if len(parts) % 2:
        raise InputError(f"{parts[-1]} needs a value, as in `mpptkit set tracker po`.")
    return {name.replace("-", "_"): v for name, v in zip(parts[::2], parts[1::2], strict=True)}


def _apply(client: "Client", pairs: dict[str, str]) -> None:
    """All of the changes, or none."""
    from mpptkit.device.protocol import Refused

    before = client.ask("get")["settings"]
    done: list[str] = []
    for last_try in (False, True):  # one voltage may have to make room for the other
        for name in [name for name in pairs if name not in done]:
            try:
                client.ask(f"set {name} {pairs[name]}")
                done.append(name)
            except Refused as refusal:
                if last_try:
                    for each in reversed(done):
                        client.ask(f"set {each} {_in_units(before[each])['value']}")
                    raise InputError(str(refusal)) from None


def _in_units(setting: dict[str, Any]) -> dict[str, Any]:
    if isinstance(setting["value"], str):
        return setting
    scaled = {key: setting[key] / 1000 for key in ("value", "default")}
    return setting | scaled | {"range": [end / 1000 for end in setting["range"]]}


def _row(name: str, setting: dict[str, Any]) -> tuple[str, ...]:
    saved = "yes" if setting["saved"] else "no"
    if name == "tracker":
        return name, setting["value"], setting["default"], ", ".join(setting["range"]), saved
    unit = "A" if "current" in name else "V"
    now, default = (f"{v:g} {unit}" if (v := setting[k]) else "none" for k in ("value", "default"))
    low, high = setting["range"]
    return name, now, default, f"{low:g} to {high:g} {unit}", saved


def calibrate(
    channels: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CHANNEL]...", help="v_pv, i_pv or v_out. All three if left out."),
    ] = None,
    manual: Annotated[
        bool,
        typer.Option("--manual", help="You set the two levels, with a bench supply or a load."),
    ] = False,
    reset: Annotated[bool, typer.Option("--reset", help="Forget the calibration.")] = False,
    port: PortOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Correct each channel from two multimeter readings. The board keeps the result."""
    from mpptkit.device.calibration import CHANNELS, store
    from mpptkit.device.protocol import Refused

    chosen = list(dict.fromkeys(name.replace("-", "_") for name in channels or CHANNELS))
    if unknown := [name for name in chosen if name not in CHANNELS]:
        raise InputError(f"There is no channel {unknown[0]}; choose from {', '.join(CHANNELS)}.")
    results: dict[str, Any] = {}
    refusals = []
    with connect(port) as client:
        readings = {} if reset else _take_readings(client, chosen, manual)
        for name in chosen:
            if reset:
                client.ask(f"calibrate {name} default")
                results[name] = {"corrected": "nothing", "readings": []}
                continue
            try:
                corrected = store(client, name, readings[name])
                results[name] = {"corrected": corrected, "readings": [*map(asdict, readings[name])]}
            except Refused as refusal:
                refusals.append(str(refusal))
    if not as_json:
        for name, result in results.items():
            title, unit = CHANNELS[name]
            was = " and ".join(
                f"{it['shown']:z.3f} for {it['true']:g} {unit}" for it in result["readings"]
            )
            done = f"it read {was}; its {result['corrected']} corrected and saved"
            out.print(f"{title.capitalize()}: {'as in the board file' if reset else done}.")
    if refusals:
        raise InputError(" ".join(refusals))
    if as_json:
        print_json(results)


def _take_readings(client: "Client", chosen: list[str], manual: bool) -> "dict[str, list[Reading]]":
    from mpptkit.device.calibration import CHANNELS, converter_loaded, converter_off, read_pair

    def multimeter(channel: str) -> float:
        return _ask_number(client, channel, *CHANNELS[channel])

    readings: dict[str, list[Reading]] = {name: [] for name in chosen}
    if manual:
        for name in chosen:
            for level in ("low", "high"):
                err.print(f"Set a {level}, steady {CHANNELS[name][0]}.")
                readings[name].append(read_pair(client, name, multimeter))
        return readings
    if (now := client.status()).state != "tracking":
        raise DeviceError(
            f"The converter must be tracking to set the two levels ({now.why}); "
            "wait for steady sun, or set them yourself with --manual."
        )
    err.print("Step 1 of 2: the converter is off. Use steady sun, and a meter fused for Isc.")
    with converter_off(client):
        for name in chosen:
            readings[name].append(read_pair(client, name, multimeter))
    err.print("Step 2 of 2: the converter holds the panel at a lower voltage.")
    for name in chosen:
        with converter_loaded(client):
            readings[name].append(read_pair(client, name, multimeter))
    return readings


def _ask_number(client: "Client", channel: str, title: str, unit: str) -> float:
    hint = " (Enter reads the virtual one)" if client.virtual else ""
    while True:
        err.print(f"  Multimeter, {title} in {unit}{hint}: ", end="")
        line = sys.stdin.readline()
        if not line:
            err.print()
            raise InputError("The readings ended early, so nothing was changed.")
        if not sys.stdin.isatty():
            err.print(line.strip())  # as a terminal would have
        if client.virtual and not line.strip():
            value = round(float(client.ask("virtual multimeter")[channel]), 3)
            err.print(f"  It reads {value:zg} {unit}.")
            return value
        with suppress(ValueError):
            value = float(line.strip().upper().removesuffix(unit).replace(",", "."))
            if math.isfinite(value) and abs(value) < 1000:
                return value
        note(f"  Type a number of {unit}, such as 12.5.")
