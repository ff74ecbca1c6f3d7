"""`mpptkit bench`."""

from pathlib import Path
from typing import Annotated

import typer

from mpptkit.cli.reading import with_read_options
from mpptkit.errors import InputError
from mpptkit.output import JsonFlag, note, out, print_json, print_table, progress, to_json
from mpptkit.readers.options import ReadOptions


def _names(flag: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar="NAME", help=f"{text} May be repeated.", show_default=False)


@with_read_options
def bench(
    quick: Annotated[bool, typer.Option("--quick", help="A short subset: about a minute.")] = False,
    weather: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Also run this weather. May be repeated."),
    ] = None,
    trackers: Annotated[
        list[str] | None, _names("--tracker", "Only this tracker, or your .py file.")
    ] = None,
    rigs: Annotated[list[str] | None, _names("--rig", "Only this rig.")] = None,
    profiles: Annotated[list[str] | None, _names("--profile", "Only this profile.")] = None,
    seeds: Annotated[
        int | None,
        typer.Option(min=1, max=100, help="3; 10 with --hard; 1 with --quick."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Processes. Default: one a core.")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="For the JSON and the report.")
    ] = Path("mpptkit-bench"),
    as_json: JsonFlag = False,
    hard: Annotated[
        bool, typer.Option("--hard", help="The hard builds, in place of the profiles.")
    ] = False,
    builds: Annotated[list[str] | None, _names("--build", "Only this hard build.")] = None,
    *,
    options: ReadOptions,
) -> None:
    """Score every tracker and baseline on every profile. In full it takes hours of CPU."""
    from concurrent.futures import ProcessPoolExecutor

    from mpptkit.files import write_atomically, writing
    from mpptkit.plant.builds import BUILD_NAMES
    from mpptkit.plant.rigs import BATTERY_RIGS, DEFAULT_RIG
    from mpptkit.readers.weather import read_weather
    from mpptkit.reports import bench as usual_report
    from mpptkit.reports import hard as hard_report
    from mpptkit.sim.bench import ENTRANTS, run_bench
    from mpptkit.sim.hard import run_hard
    from mpptkit.sim.profiles import PROFILE_NAMES

    hard = hard or bool(builds)
    if hard and (weather or profiles):
        raise InputError(
            "A hard build has its own skies. For others, use: mpptkit simulate --build NAME."
        )
    measured = {}
    for path in weather or ():
        taken = path.name in measured or path.name in PROFILE_NAMES
        measured[str(path.absolute()) if taken else path.name] = read = read_weather(path, options)
        for line in read.notes:
            note(f"{path.name}: {line}")
    with writing(output / "report.html") as report:  # fail now, not after the run
        pass
    with ProcessPoolExecutor(jobs) as pool, progress("Benchmarking") as show:
        if hard:
            results = run_hard(
                trackers=trackers or ("hybrid", "po"),
                rigs=rigs or (DEFAULT_RIG,),
                builds=builds or BUILD_NAMES,
                seeds=range(seeds or (1 if quick else 10)),
                executor=pool,
                on_progress=show,
            )
        else:
            results = run_bench(
                entrants=trackers or ENTRANTS,
                rigs=rigs or BATTERY_RIGS,
                profile_names=profiles or PROFILE_NAMES,
                weather=measured,
                seeds=seeds or (1 if quick else 3),
                quick=quick,
                executor=pool,
                on_progress=show,
            )
    document = {"format": 1, "quick": quick, "hard": hard, "results": results, "report": report}
    saved = write_atomically(output / "results.json", to_json(document) + "\n")
    if hard:
        hard_report.write_hard_report(results, report)
    else:
        usual_report.write_bench_report(results, report, quick)
    if as_json:
        print_json(document)
        return
    shown = hard_report if hard else usual_report
    for title, header, rows in shown.tables(results):
        print_table(header, rows, title)
    out.print(f"{shown.LEGEND}\nReport:  {report}\nResults: {saved}")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Simulate")(bench)
