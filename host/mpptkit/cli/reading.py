"""The flags that every command which reads a user's file shares."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from mpptkit.errors import InputError
from mpptkit.readers.options import ReadOptions


def _flag(name: str, kind: Any, metavar: str, text: str) -> inspect.Parameter:
    option = typer.Option(
        f"--{name.replace('_', '-')}",
        metavar=metavar,
        help=text,
        show_default=False,
        rich_help_panel="Reading files (only when a message asks for one)",
    )
    return inspect.Parameter(
        f"read_{name}",
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind, option],
    )


_FLAGS = (
    _flag("column", list[str] | None, "QUANTITY=COLUMN", "A heading, or a position: voltage=2."),
    _flag("unit", list[str] | None, "QUANTITY=UNIT", "The file's unit: current=mA."),
    _flag("table", int | None, "N", "Which of several tables or curves, from 1."),
    _flag("decimal", str | None, ".|,", "The decimal mark."),
    _flag("date_order", str | None, "dmy|mdy", "How to read 01/02/2024."),
    _flag("encoding", str | None, "NAME", "The text encoding, such as cp1251."),
)


def _pairs(flag: str, entries: list[str] | None, example: str) -> dict[str, str]:
    pairs = {}
    for entry in entries or ():
        quantity, _, value = entry.partition("=")
        if not quantity.strip() or not value.strip():
            raise InputError(f"{flag} {entry}: write it as in {flag} {example}.")
        pairs[quantity.strip().lower()] = value.strip()
    return pairs


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `options: ReadOptions` with the flags that fill it."""

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        given = {flag.name.removeprefix("read_"): arguments.pop(flag.name, None) for flag in _FLAGS}
        columns = _pairs("--column", given.pop("column"), "voltage=2")
        units = _pairs("--unit", given.pop("unit"), "current=mA")
        command(**arguments, options=ReadOptions(columns=columns, units=units, **given))

    signature = inspect.signature(command, eval_str=True)
    parameters = [*(p for p in signature.parameters.values() if p.name != "options"), *_FLAGS]
    wrapped.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped
