"""What every command shares: `--json`, tables, progress and the exit status."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from rich.console import Console

from mpptkit.errors import DeviceError, InputError

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
TrackerOption = Annotated[
    str | None,
    typer.Option(
        "--tracker",
        metavar="NAME|FILE",
        help="A built-in tracker or your own .py file, in place of the board file's.",
    ),
]

# Markup is off because names come from users' files.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def to_json(value: Any) -> str:
    """Strict JSON: numpy values and paths become plain ones, NaN and infinity become null."""
    return json.dumps(_plain(value), indent=2)


def print_json(value: Any) -> None:
    print(to_json(value))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """The first column is set left, the others right."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, name in enumerate(header):
        table.add_column(name, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    if out.measure(table, options=out.options.update_width(10_000)).maximum > out.width:
        table.padding = (0, 0)  # close the columns up before any word is broken
    if title:
        out.print(title, style="bold")
    out.print(table, soft_wrap=False)


def note(message: str) -> None:
    """Tell the person something, on standard error so that `--json` stays clean."""
    err.print(message, style="yellow")


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal. Yields a function that takes the fraction done."""
    if not err.is_terminal:
        yield lambda done: None
        return
    from rich import progress as bars

    columns = bars.TextColumn(label, markup=False), bars.BarColumn(), bars.TaskProgressColumn()
    with bars.Progress(*columns, bars.TimeRemainingColumn(), console=err, transient=True) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda done: bar.update(task, completed=done)


def _tidy_help(command: Any) -> None:
    """typer would print `<bool>` after a flag, as if it took a value, and `[[FILE]...]...`."""
    for parameter in command.get_params(typer.Context(command, help_option_names=["--help", "-h"])):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
        elif parameter.param_type_name == "argument" and parameter.metavar:
            parameter.metavar = parameter.metavar.strip("[].")
    for each in getattr(command, "commands", {}).values():
        _tidy_help(each)


def run(app: typer.Typer) -> None:
    """Run a command line."""
    command = typer.main.get_command(app)
    _tidy_help(command)
    run_command(command)


def run_command(command: Callable[[], object]) -> None:
    """Call it, and exit. A refusal is a sentence and an exit status, never a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # legacy consoles lack Ω and ²
    try:
        command()
    except (InputError, DeviceError) as error:
        err.print(f"error: {error}", style="red")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except typer.Exit as stop:
        sys.exit(stop.exit_code)
    except KeyboardInterrupt:
        sys.exit(130)
    sys.exit(0)
