"""Gather the commands into the `mpptkit` program."""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Annotated

from mpptkit import __version__
from mpptkit.cli import commands
from mpptkit.cli.contents import HELP_FLAGS, MODULES, print_help

if TYPE_CHECKING:
    import typer

_COMPLETING = "_MPPTKIT_COMPLETE"  # set by the shell's completion script


def make_app(command: str | None = None) -> "typer.Typer":
    """The program with every command, or with just enough to run `command`."""
    import pkgutil

    import typer

    def show_version(wanted: bool) -> None:
        if wanted:
            print(f"mpptkit {__version__}")
            raise typer.Exit

    version_flag = typer.Option("--version", callback=show_version, help="Print the version.")

    def options(version: Annotated[bool, version_flag] = False) -> None:
        """Fit a solar panel's model, simulate the controller, and run it on a board."""

    app = typer.Typer(
        callback=options,
        context_settings={"help_option_names": HELP_FLAGS},
        add_completion=command not in MODULES,
        pretty_exceptions_enable=False,
    )
    if command in MODULES:
        modules = [MODULES[command]]
    else:
        modules = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for module in modules:
        importlib.import_module(f"{commands.__name__}.{module}").register(app)
    return app


def main() -> None:
    first = sys.argv[1] if sys.argv[1:] else None
    if first in HELP_FLAGS or (first is None and _COMPLETING not in os.environ):
        print_help()
        sys.exit(0 if first else 2)
    from mpptkit.output import run

    run(make_app(first))
