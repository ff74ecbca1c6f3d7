"""Gather the commands into the `mpptkit` program."""

import importlib
import pkgutil
from typing import Annotated

import typer

from mpptkit import __version__
from mpptkit.cli import commands
from mpptkit.output import run


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mpptkit {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Fit a solar panel's model, simulate the controller, and run it on a board.

    New here? Start with: mpptkit demo
    """


def make_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        context_settings={"help_option_names": ["--help", "-h"]},
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    run(make_app())
