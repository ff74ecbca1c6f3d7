"""`check`: the self-test of a newly built converter."""

import sys
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from mpptkit.cli.connecting import PortOption, connect
from mpptkit.cli.multimeter import typed_number
from mpptkit.output import JsonFlag, err, note, out, print_json

if TYPE_CHECKING:
    from mpptkit.check import Report, Step
    from mpptkit.check.build import Channel

_VERDICTS = {
    "passed": "Passed.",
    "flawed": "It works, but mend what is listed above.",
    "failed": "Failed. Mend it, flash the board file if you change it, and check again.",
    "incomplete": "Not finished.",
}


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Board")(check)


def check(
    meter: Annotated[
        bool | None,
        typer.Option(
            "--meter/--no-meter",
            help="Ask for a multimeter's readings. By default it asks in a terminal, "
            "and the virtual board reads its own.",
            show_default=False,
        ),
    ] = None,
    skip: Annotated[
        bool, typer.Option("--skip", help="Test nothing, and let a board run that has not passed.")
    ] = False,
    port: PortOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Test a newly built converter at low power, and name what is wired or described wrongly."""
    from mpptkit import check as checking

    with connect(port) as client:
        if skip:
            running = checking.skip(client)
            if as_json:
                print_json({"verdict": "skipped", "running": running})
            else:
                out.print(f"Nothing was checked. {_afterwards(running)}")
            return
        reader: checking.Meter | None = None
        if meter is None and client.virtual:
            reader = checking.virtual_meter(client)
        elif meter or (meter is None and sys.stdin.isatty() and not as_json):
            reader = _ask
        report = checking.check(client, reader, None if as_json else _print_step)
    if as_json:
        summary = {"verdict": report.verdict, "passed": report.verdict == "passed"}
        print_json(summary | asdict(report) | {"board_lines": report.board_lines})
    else:
        _print(report)
    if report.verdict != "passed":
        raise typer.Exit(1)


def _ask(channel: "Channel", keep_going: Callable[[], object]) -> float | None:
    from concurrent.futures import Future, wait
    from threading import Thread

    while True:
        err.print(f"Multimeter, {channel.title} in {channel.unit} (Enter skips it): ", end="")
        typed = Future[str]()
        Thread(target=lambda to=typed: to.set_result(sys.stdin.readline()), daemon=True).start()
        while not wait([typed], timeout=0.3).done:
            keep_going()
        line = typed.result().strip()
        if not sys.stdin.isatty():
            err.print(line)  # as a terminal would have
        if not line or (value := typed_number(line, channel.unit)) is not None:
            return value if line else None
        note(f"Type a number of {channel.unit}, such as 12.5.")


def _print_step(step: "Step") -> None:
    out.print(f"{step.name:<12}{step.text}")


def _print(report: "Report") -> None:
    for text in report.notes:
        out.print(f"{'Note':<12}{text}")
    for text in report.unconfirmed:
        out.print(f"{'Not sure':<12}{text}")
    for finding in report.findings:
        out.print(f"{finding.severity.capitalize():<12}{finding.text}", style="red")
    if report.stopped:
        out.print(f"{'Stopped':<12}{report.stopped}", style="red")
    if report.board_lines:
        out.print(
            f"\nIf the circuit is to stay as it is, change the board file:\n\n{report.board_lines}"
        )
    out.print(f"\n{_VERDICTS[report.verdict]} {_afterwards(report.running)}", style="bold")


def _afterwards(running: bool) -> str:
    return "The converter is switched on." if running else "The converter stays off."
