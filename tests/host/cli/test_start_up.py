"""What makes the command line start quickly, without a clock. benchmarks/start_up.py times it."""

import os
import subprocess
import sys

import pytest
import typer.main

from mpptkit.cli.app import make_app
from mpptkit.cli.contents import MODULES

NUMERICAL = {"numpy", "scipy", "pandas", "pvlib", "numba", "matplotlib"}
PROGRAM = """
import atexit, sys
atexit.register(lambda: print("IMPORTED", *sys.modules))
sys.argv[0] = "mpptkit"
from mpptkit.cli.app import main
main()
"""


def run(*words, **variables):
    command = [sys.executable, "-c", PROGRAM, *words]
    environment = os.environ | variables
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)
    printed, _, imported = done.stdout.partition("IMPORTED")
    return printed + done.stderr, set(imported.split())


def test_every_command_has_its_line_in_the_contents():
    commands = typer.main.get_command(make_app()).commands
    homes = {name: each.callback.__module__.rpartition(".")[2] for name, each in commands.items()}
    assert homes == MODULES, "add the command to mpptkit/cli/contents.py"


def test_help_lists_every_command_and_imports_no_library():
    printed, imported = run("--help")
    assert [name for name in MODULES if f"\n  {name} " not in printed] == []
    assert max(map(len, printed.splitlines())) <= 80
    assert imported & (NUMERICAL | {"typer", "rich", "pydantic", "serial", "mppt"}) == set()


def test_status_imports_no_other_command_and_nothing_numerical(tmp_path):
    printed, imported = run("status", "--port", str(tmp_path / "absent"))
    assert "error:" in printed
    assert imported & (NUMERICAL | {"pydantic", "mpremote", "rich.progress"}) == set()
    assert sum(name.startswith("mpptkit.cli.commands.") for name in imported) == 1


def test_tab_completes_a_command_and_imports_nothing_numerical():
    words = {"COMP_WORDS": "mpptkit simu", "COMP_CWORD": "1"}
    printed, imported = run(_MPPTKIT_COMPLETE="complete_bash", **words)
    assert printed.split() == ["simulate"]
    assert imported & NUMERICAL == set()


@pytest.mark.parametrize("name", MODULES)
def test_no_flag_is_shown_as_if_it_took_a_value(cli, name):
    outcome = cli(name, "--help")
    assert outcome.status == 0 and "--help" in outcome.out
    assert "<bool>" not in outcome.out and "[[" not in outcome.out


def test_a_mistyped_command_is_suggested(cli):
    outcome = cli("staus")
    assert outcome.status == 2 and "status" in outcome.err


@pytest.mark.parametrize(
    "words", ["", "--json", "--port A", "--port A --json", "--json --port A", "--port=A"]
)
def test_status_takes_its_options_alike_with_and_without_the_parser(cli, monkeypatch, words):
    monkeypatch.setenv("MPPTKIT_PORT", "absent-b")
    outcome = cli("status", *words.replace("A", "absent-a").split())
    assert outcome.status == 1
    assert ("absent-a" if "A" in words else "absent-b") in outcome.err
