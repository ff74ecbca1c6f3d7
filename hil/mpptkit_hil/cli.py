"""The `mpptkit-hil` program."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mpptkit.cli import output
from mpptkit.cli.output import JsonFlag, note, out, print_json, progress
from mpptkit.errors import InputError
from mpptkit.files import write_atomically
from mpptkit_hil.uf2 import VARIABLE, find_image

if TYPE_CHECKING:
    from mpptkit_hil.runner import Result
    from mpptkit_hil.scenario import Scenario

_FAILURES = Path("mpptkit-hil-results")
_STYLES = {"passed": "green", "failed": "red", "error": "red", "skipped": "yellow"}

Image = Annotated[
    Path | None,
    typer.Option(help=f"The emulator's MicroPython UF2. Default: {VARIABLE}, then the cache."),
]

app = typer.Typer(
    help="Test the firmware against a simulated panel and converter, with or without a board.",
    no_args_is_help=True,
    add_completion=False,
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
    image: Image = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show every check.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run scenarios, and say which expectations they meet."""
    from mpptkit_hil.report import junit_xml, save_evidence
    from mpptkit_hil.runner import run_scenario
    from mpptkit_hil.targets import open_target

    chosen = _load(scenarios or [])
    if target == "emulator":
        image = find_image(image, download=True)
    results, summaries = [], []
    with open_target(target, image) as opened:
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


def _load(sources: list[str]) -> list["Scenario"]:
    from mpptkit_hil.scenario import load_scenario, shipped_scenarios

    paths: list[str] = []
    for source in sources or shipped_scenarios():
        if source not in shipped_scenarios() and os.path.isdir(source):
            found = sorted(map(str, Path(source).glob("*.toml")))
            if not found:
                raise InputError(f"{source}: the folder holds no .toml files.")
            paths += found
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
            out.print(f"         {check}", style=None if check.passed else "red")


def _summary(result: "Result", files: list[Path]) -> dict[str, object]:
    return {
        "name": result.scenario,
        "outcome": result.outcome,
        "message": result.message,
        "checks": [asdict(check) for check in result.checks],
        "files": files,
    }


@app.command("list")
def list_scenarios(as_json: JsonFlag = False) -> None:
    """Show the shipped scenarios."""
    rows = [
        {
            "name": each.name,
            "duration": each.duration,
            "targets": each.file.targets,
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
def fetch_image(as_json: JsonFlag = False) -> None:
    """Print where the emulator's MicroPython image is, downloading it if need be."""
    path = find_image(download=True)
    if as_json:
        print_json({"path": path})
    else:
        out.print(str(path))


def main() -> None:
    output.run(app)
