"""`mpptkit demo`."""

from pathlib import Path
from typing import Annotated

import typer

from mpptkit.output import JsonFlag, out, print_json, print_table, progress

_NEXT = """
Next, for your own panel:
  mpptkit modules sharp 235                      # find its name
  mpptkit fit --module NU-U235F1 -o panel.json   # or fit a datasheet file
  mpptkit simulate --rig own --model panel.json --profile steps
  mpptkit virtual --rig own --model panel.json   # with no board; leave it on
  mpptkit flash panel.json                       # in another terminal
  mpptkit monitor"""


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Where the files go.")
    ] = Path("mpptkit-demo"),
    as_json: JsonFlag = False,
) -> None:
    """Run the whole chain on built-in data, and write a report."""
    from mpptkit.demo import BUILDS, HARD_BUILD, Demo, run_demo
    from mpptkit.files import writing
    from mpptkit.reports.demo import write_demo_report

    with writing(output / "report.html") as report, progress("Simulating five trackers") as show:
        result = run_demo(show)
    write_demo_report(result, report)
    model = result.rig.model.save(output / "model.json")
    if as_json:

        def scores(of: Demo) -> dict[str, object]:
            return {"tracking_efficiency": of.tracking_efficiency(), "by_sky": of.by_sky()}

        hard = result.hard and {"build": HARD_BUILD} | scores(result.hard)
        print_json(scores(result) | {"hard": hard, "report": report, "model": model})
        return
    print_table(
        *result.table(), "A 235 W panel into 48 V, simulated: % of the available energy drawn"
    )
    out.print(BUILDS, soft_wrap=False)
    out.print(f"\nReport: {report}\nModel:  {model}\n{_NEXT}")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Simulate")(demo)
