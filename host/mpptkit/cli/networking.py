"""What `network` and `virtual` share: the broker's options, and asking for a secret."""

import getpass
import sys
from typing import Annotated, Any

import typer

from mpptkit.cli.connecting import finite
from mpptkit.errors import InputError
from mpptkit.output import note

ControlFlag = Annotated[
    bool | None,
    typer.Option(
        "--control/--no-control", help="Obey MQTT's commands; not at first.", show_default=False
    ),
]
ExpiresOption = Annotated[
    int | None,
    typer.Option(
        metavar="SECONDS", help="A current limit from MQTT lasts this long.", min=0, max=86_400
    ),
]
SafeOption = Annotated[
    float | None,
    typer.Option(metavar="AMPS", help="The limit after that.", min=0, max=131, callback=finite),
]


def ask_secret(prompt: str) -> str:
    """Unseen at a terminal. From a script, it is the next line of standard input."""
    if sys.stdin.isatty():
        return getpass.getpass(f"{prompt}: ")
    if not (line := sys.stdin.readline()):
        raise InputError(f"{prompt}: give it as a line on standard input, or use a terminal.")
    return line.rstrip("\r\n")


def ask_broker(url: str) -> dict[str, Any]:
    from mpptkit.network import record

    broker = record.broker(url)
    if broker["password"]:
        note("A password in --mqtt stays in your shell's history; leave it out to be asked.")
    elif broker["user"]:
        password = ask_secret(f"Password of {broker['user']} at {broker['host']}")
        return record.with_login(broker, broker["user"], password)
    return broker
