"""A program written against the first release still finds every name, argument and option."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

RELEASED = Path(__file__).with_name("interface-v1.json")
BEFORE = json.loads(RELEASED.read_text("utf-8"))
# Steps inside the hybrid tracker, which takes other measurements now.
REDESIGNED = {"mppt.trackers.gradient:Gradient.add", "mppt.trackers.lookout:Lookout.wants_scan"}


@pytest.fixture(scope="module")
def now():
    command = [sys.executable, Path(__file__).with_name("interface.py"), RELEASED]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def takes_every_old_call(before, after, by_position):
    old, new = (
        {word.strip("*?"): (at, word) for at, word in enumerate(words.split())}
        for words in (before, after)
    )
    for name, (at, word) in old.items():
        if name not in new or (word[-1] == "?" and new[name][1][-1] != "?"):
            return False
        if by_position and word[0] != "*" and (new[name][0] != at or new[name][1][0] == "*"):
            return False
    return all(word[-1] == "?" for name, (_, word) in new.items() if name not in old)


def test_every_name_and_argument_is_still_there(now):
    broken = {}
    for module, names in BEFORE["modules"].items():
        # A command's function lists its options in the order of its help, and is called by name.
        by_position = not module.startswith(("mpptkit.cli.commands.", "mpptkit_hil.cli"))
        for name, before in names.items():
            after = now["modules"][module].get(name)
            if after is None or not takes_every_old_call(before, after, by_position):
                broken[f"{module}:{name}"] = f"was ({before}), is ({after})"
    assert {name: broken[name] for name in broken.keys() - REDESIGNED} == {}


def test_every_command_and_option_is_still_there(now):
    lost = [
        f"{program} {command} {word}"
        for program, commands in BEFORE["commands"].items()
        for command, words in commands.items()
        for word in words
        if word not in now["commands"][program].get(command, ())
    ]
    assert lost == []
