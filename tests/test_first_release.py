"""Programs written for the first release still work, and what it stored still opens.

That release itself made the files in `first-release/`.
"""

import json
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

from mppt.image import decode
from mpptkit.board import Board
from mpptkit.device.protocol import parse_reply
from mpptkit.image.build import build_files
from mpptkit.plant.plant import Plant
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky
from mpptkit.readers.weather import read_weather
from virtual_boards import serving, start

FOLDER = Path(__file__).with_name("first-release")
RELEASED = FOLDER / "interface.json"
with zipfile.ZipFile(FOLDER / "images.zip") as archive:
    IMAGES = {name.removesuffix(".bin"): archive.read(name) for name in archive.namelist()}
BEFORE = json.loads(RELEASED.read_text("utf-8"))
# Steps inside the hybrid tracker, which takes other measurements now.
REDESIGNED = {"mppt.trackers.gradient:Gradient.add", "mppt.trackers.lookout:Lookout.wants_scan"}


@pytest.fixture(scope="module")
def now():
    command = [sys.executable, Path(__file__).with_name("interface.py"), RELEASED]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def takes_every_old_call(before, after):
    if before == "self" and not after:
        return True  # a method has become a function that the instance holds
    old, new = (
        {word.strip("*?"): (at, word) for at, word in enumerate(words.split())}
        for words in (before, after)
    )
    for name, (at, word) in old.items():
        if name not in new or (word[-1] == "?" and new[name][1][-1] != "?"):
            return False
        if word[0] != "*" and (new[name][0] != at or new[name][1][0] == "*"):
            return False
    return all(word[-1] == "?" for name, (_, word) in new.items() if name not in old)


def test_every_name_and_argument_is_still_there(now):
    broken = {}
    for module, names in BEFORE["modules"].items():
        for name, before in names.items():
            after = now["modules"][module].get(name)
            if after is None or not takes_every_old_call(before, after):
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


def rig_of(name):
    board = Board.model_validate_json(decode(IMAGES[name])["board"])
    return replace(load_rig(name.split("/")[0]), board=board)


@pytest.mark.parametrize("name", IMAGES)
def test_its_settings_images_run_unchanged(tmp_path, name):
    (tmp_path / "settings.bin").write_bytes(IMAGES[name])
    board, client = start(tmp_path, rig=rig_of(name))
    board.run(6)
    assert board.loop.efficiency_until(board.loop.plant.seconds + 4) > 0.995
    assert client.ask("faults")["faults"] == [] and client.status().state == "tracking"
    assert client.ask("get")["settings"] and not client.ask("info")["failure"]


@pytest.mark.emulator
@pytest.mark.slow
@pytest.mark.parametrize("name", ["sharp-48v/laws", "sharp-48v/ina226", "sharp-48v/ads1115"])
def test_they_run_unchanged_on_the_emulated_pico_too(emulated_pico, name):
    rig = rig_of(name)
    plant = Plant(rig, Sky.steady(800))
    pico = emulated_pico(build_files(rig.board, rig.model) | {"settings.bin": IMAGES[name]}, plant)
    assert pico.run_until(lambda: plant.state.v_pv * plant.state.i_pv > 0.99 * plant.state.p_mpp, 3)
    assert parse_reply(pico.ask("faults"))[1]["faults"] == []


def shape(value, path=""):
    """Each key with the type of what it holds."""
    if isinstance(value, dict):
        return {each for key in value for each in shape(value[key], f"{path}/{key}")}
    return {(path, type(value))}


def test_its_serial_commands_get_every_key_that_they_did(tmp_path):
    board, _ = start(tmp_path)
    lines = (FOLDER / "serial.txt").read_text("utf-8").splitlines()
    for line, before in zip(lines[::2], lines[1::2], strict=True):
        board.run(3 if line == "curve" else 0.5)
        (name, old), (name_now, new) = (
            parse_reply(before),
            parse_reply(board.exchange(line.encode())),
        )
        assert name_now == name and shape(new) >= shape(old), line
        assert name not in ("set", "save", "hold") or new == old


def test_its_monitor_log_is_added_to_and_read_as_weather(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("MPPTKIT_STATE", str(tmp_path / "state"))
    log = shutil.copy(FOLDER / "monitor.csv", tmp_path / "log.csv")
    before = log.read_bytes()
    assert list(read_weather(log).irradiance) == [839, 841, 839]
    with serving(start(tmp_path / "flash")[0]) as server:
        assert cli("monitor", "--count", 1, "--csv", log, "--port", server.url, "--json").json
    assert log.read_bytes().startswith(before) and len(log.read_bytes().splitlines()) == 5
