"""The `mpptkit-hil` program."""

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mppt import predict, track
from mpptkit import output
from mpptkit.errors import InputError
from mpptkit.files import write_atomically, writing
from mpptkit.output import JsonFlag, TrackerOption, note, out, print_json, print_table, progress
from mpptkit_hil.uf2 import VARIABLE, find_image

if TYPE_CHECKING:
    from mpptkit.board import Board
    from mpptkit.own_tracker import OwnTracker
    from mpptkit.plant.rigs import Rig
    from mpptkit_hil.runner import Result
    from mpptkit_hil.scenario import Scenario
    from mpptkit_hil.timing import Timing

_FAILURES = Path("mpptkit-hil-results")
_STYLES = {"passed": "green", "failed": "red", "error": "red", "skipped": "yellow"}

Image = Annotated[
    Path | None,
    typer.Option(help=f"The emulator's MicroPython UF2. Default: {VARIABLE}, then the cache."),
]
Wiring = Annotated[
    str | None,
    typer.Option("--board", help="With a port: the board file whose gate and enable to hold low."),
]

app = typer.Typer(
    help="Test the firmware against a simulated panel and converter, with or without a board.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["--help", "-h"]},
    pretty_exceptions_enable=False,
)


@app.command()
def run(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(help="Shipped scenarios, TOML files or folders. Default: all shipped ones."),
    ] = None,
    target: Annotated[
        str, typer.Option(help="simulator, micropython, emulator, or a board's port (or auto).")
    ] = "micropython",
    junit: Annotated[Path | None, typer.Option(help="Write JUnit XML here.")] = None,
    folder: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help=f"Save every trace and plot here. Without it, failures go to {_FAILURES}.",
        ),
    ] = None,
    board: Wiring = None,
    image: Image = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show every check.")] = False,
    as_json: JsonFlag = False,
    tracker: TrackerOption = None,
) -> None:
    """Run scenarios, and say which expectations they meet."""
    from mpptkit_hil.report import junit_xml, save_evidence
    from mpptkit_hil.runner import run_scenario
    from mpptkit_hil.targets import full_name, open_target

    target = full_name(target)
    chosen = _load(scenarios or [])
    if tracker:
        vetted = _tracker(tracker, chosen[0].rig, on_micropython=target != "simulator")
        chosen = [replace(each, rig=each.rig.with_tracker(vetted)) for each in chosen]
    wiring = _wiring(board, target)
    for path in (junit, folder and folder / "trace.csv"):
        if path:
            with writing(path):
                pass  # refuse a bad folder now, not after the run
    results, summaries = [], []
    with open_target(target, _image(image, target), wiring) as opened:
        for scenario in chosen:
            with progress(scenario.name) as on_progress:
                result = run_scenario(scenario, opened, on_progress)
            if not as_json:
                _show(result, verbose)
            keep = folder or result.outcome != "passed"
            files = save_evidence(result, folder or _FAILURES) if keep else []
            if files and not as_json:
                out.print(f"         see {' and '.join(map(str, files))}")
            result.trace = None
            results.append(result)
            summaries.append(_summary(result, files))
            if result.error:
                note(f"error: {result.error}")
                break
    outcomes = [result.outcome for result in results] + ["not run"] * (len(chosen) - len(results))
    passed = set(outcomes) <= {"passed", "skipped"}
    if as_json:
        print_json({"target": target, "passed": passed, "scenarios": summaries})
    else:
        counts = ", ".join(f"{outcomes.count(each)} {each}" for each in dict.fromkeys(outcomes))
        out.print(f"{counts} on {target}")
    if junit:
        write_atomically(junit, junit_xml(results))
    raise typer.Exit(0 if passed else 1)


def _tracker(given: str, rig: "Rig", on_micropython: bool = True) -> "str | OwnTracker":
    from mpptkit.lab.choosing import tracker_for_board
    from mpptkit.own_tracker import choose_tracker

    vetted = tracker_for_board(given, rig.model, None) if on_micropython else None
    return vetted or choose_tracker(given)


def _wiring(board: str | None, target: str) -> "Board | None":
    from mpptkit.board import load_board

    if board and target in ("simulator", "micropython", "emulator"):
        raise InputError("--board names a physical board's pins; in a scenario, use board_file.")
    return load_board(board) if board else None


def _image(image: Path | None, target: str) -> Path | None:
    if image and target != "emulator":
        raise InputError("--image is only for --target emulator.")
    return find_image(image, download=True) if target == "emulator" else None


def _load(sources: list[str]) -> list["Scenario"]:
    from mpptkit_hil.scenario import load_scenario, shipped_scenarios
    from mpptkit_hil.scenario.loading import scenarios_in

    paths: list[str] = []
    for source in sources or shipped_scenarios():
        if source not in shipped_scenarios() and os.path.isdir(source):
            paths += map(str, scenarios_in(Path(source)))
        else:
            paths.append(source)
    scenarios = [load_scenario(path) for path in dict.fromkeys(paths)]
    names = [scenario.name for scenario in scenarios]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two scenarios are named {twice[0]}: rename one, or run them apart.")
    return scenarios


def _show(result: "Result", verbose: bool) -> None:
    out.print(f"{result.outcome:<9}", style=_STYLES[result.outcome], end="")
    out.print(result.scenario + (f": {result.skipped}" if result.skipped else ""))
    for check in result.checks:
        if verbose or not check.passed:
            mark, style = ("ok", None) if check.passed else ("FAILED", "red")
            out.print(f"  {mark:<7}{check}", style=style)


def _summary(result: "Result", files: list[Path]) -> dict[str, object]:
    return {
        "name": result.scenario,
        "outcome": result.outcome,
        "message": result.message,
        "checks": [asdict(check) for check in result.checks],
        "files": files,
    }


@app.command()
def timing(
    target: Annotated[
        str, typer.Option(help="emulator, or a board's port (or auto).")
    ] = "emulator",
    tracker: Annotated[
        str, typer.Option(help=f"{', '.join(track.NAMES)} or a .py file.")
    ] = "hybrid",
    predictor: Annotated[str, typer.Option(help=" or ".join(predict.KINDS))] = "table",
    board: Annotated[
        str | None,
        typer.Option(help="A preset or a board file: what to emulate, or a real board's pins."),
    ] = None,
    image: Image = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure the tick, its jitter, the predictors and the free memory."""
    from mpptkit.board import load_board
    from mpptkit.plant.rigs import load_rig
    from mpptkit_hil.targets import full_name
    from mpptkit_hil.timing import time_board, time_emulator

    if predictor not in predict.KINDS:
        raise InputError(f"{predictor!r} is not one of {', '.join(predict.KINDS)}.")
    target = full_name(target)
    if target in ("simulator", "micropython"):
        raise InputError(f"{target} runs at this computer's speed: time the emulator or a board.")
    wiring, image = load_board(board) if board else None, _image(image, target)
    vetted = _tracker(tracker, load_rig())
    with progress("timing") as on_progress:
        if target == "emulator":
            found = time_emulator(vetted, predictor, image, on_progress, wiring)
        else:
            found = time_board(target, vetted, predictor, wiring, on_progress)
    if as_json:
        print_json(asdict(found))
    else:
        _show_timing(found)
    if target == "emulator":
        note("Emulated time, with an estimate for each flash cache miss: a real Pico will differ.")


def _show_timing(found: "Timing") -> None:
    spreads = {
        "Tick, with ADC reads and duty write": found.tick,
        "Prediction by laws": found.laws,
        "Prediction by table": found.table,
        "Floating-point solve": found.floating_point,
    }
    rows = [(name, f"{each.mean_us:.0f}", f"{each.worst_us:.0f}") for name, each in spreads.items()]
    print_table(("", "Mean, µs", "Worst, µs"), rows, found.machine)
    out.print(f"Jitter: {found.jitter_us:.0f} µs. Allocated in a tick: 0 bytes (heap locked).")
    if found.processor_load is None:
        out.print(
            f"Free heap: {found.heap_free / 1000:.0f} kB, with the core and the agent loaded."
        )
        return
    out.print(f"Free heap: {found.heap_free / 1000:.0f} kB. First duty: {found.start_s:.2f} s.")
    out.print(
        f"Processor load: {100 * found.processor_load:.0f} %. "
        f"Longest wait for a 16 ms window to be served: {found.longest_service_gap_ms:.0f} ms."
    )


@app.command("list")
def list_scenarios(as_json: JsonFlag = False) -> None:
    """Show the shipped scenarios."""
    rows = [
        {
            "name": each.name,
            "duration": each.duration,
            "description": each.file.description,
        }
        for each in _load([])
    ]
    if as_json:
        print_json(rows)
        return
    for row in rows:
        out.print(f"{row['name']}", style="bold", end="")
        out.print(f" ({row['duration']:g} s): {row['description']}")


@app.command("image")
def fetch_image(
    as_json: JsonFlag = False,
    pico_w: Annotated[bool, typer.Option("--pico-w", help="The Pico W's.")] = False,
) -> None:
    """Print where the emulator's MicroPython image is, downloading it if need be."""
    path = find_image(download=True, pico_w=pico_w)
    if as_json:
        print_json({"path": path})
    else:
        out.print(str(path))


def main() -> None:
    output.run(app)
