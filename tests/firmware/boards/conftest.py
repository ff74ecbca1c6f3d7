import inspect
import json
import os
import struct
import subprocess
import textwrap
from pathlib import Path

import pytest

import mppt
from mpptkit.board import check_board, load_board
from mpptkit.image.container import make_image
from mpptkit.plant.rigs import load_rig

FAKES = Path(__file__).with_name("fakes")
FIRMWARE = Path(mppt.__file__).parent.parent

PROGRAM = """
import json, sys, world
from bench import Bench
world.has_plant = {has_plant}
{script}
bench = Bench({folder!r})
{name}(bench)
sys.stdout.write("DONE" + json.dumps(bench.seen))
"""


class Seen(dict):
    """The bench's notes, by label or by time."""

    def __getitem__(self, label):
        return super().__getitem__(str(label))


@pytest.fixture
def on_esp32(micropython, tmp_path):
    """Run `script(bench)` under real MicroPython, on an ESP32 preset with these sections changed.

    With a `plant`, the faked chips measure it and the faked PWM drives it.
    """

    def run(script, plant=None, panel="sharp-48v", preset="esp32", **sections):
        board, model = load_board(preset).changed(**sections), load_rig(panel).model
        check_board(board, model)
        (tmp_path / "settings.bin").write_bytes(make_image(board, model))
        (tmp_path / "board.json").write_text(board.model_dump_json(exclude_none=True))
        given = inspect.getclosurevars(script).nonlocals
        source = "".join(f"{name} = {value!r}\n" for name, value in given.items())
        source += textwrap.dedent(inspect.getsource(script))
        (tmp_path / "program.py").write_text(
            PROGRAM.format(
                has_plant=bool(plant), script=source, folder=str(tmp_path), name=script.__name__
            ),
            "utf-8",
        )
        with subprocess.Popen(
            [micropython, "-X", "heapsize=8M", tmp_path / "program.py"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"MICROPYPATH": f"{FAKES}:{FIRMWARE}"},
        ) as process:
            try:
                while (frame := process.stdout.read(4))[:1] == b"\0":
                    plant.step(*struct.unpack("<xH?", frame))
                    state = plant.state
                    process.stdin.write(struct.pack("<3f", state.v_pv, state.i_pv, state.v_out))
                    process.stdin.flush()
                printed = (frame + process.stdout.read()).decode()
            finally:
                process.kill()
        assert printed.startswith("DONE"), printed
        return Seen(json.loads(printed.removeprefix("DONE")))

    return run
