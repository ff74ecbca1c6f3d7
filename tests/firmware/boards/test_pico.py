"""The output of `build` on the emulated Pico with stock MicroPython: every way to a low gate."""

import json
from pathlib import Path

import pytest

from mpptkit.board import load_board
from mpptkit.image.build import build_files
from mpptkit.plant.plant import Plant
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky

pytestmark = pytest.mark.emulator

GATE, ENABLE = 15, 14
TWO_TICKS_S = 0.004

# In place of main.py: its station runs each line from the console inside the main loop.
SABOTEUR = b"""
import gc, machine, micropython, time
from mppt import image
from mppt.boards.run import run

class Station:
    def __init__(self, controller, board):
        globals().update(controller=controller, board=board)
        self.line, self.buffer = b"", bytearray(64)

    def poll(self, now_ms):
        self.line += self.buffer[: board.console.readinto(self.buffer)]
        if self.line.endswith(b"\\n"):
            line, self.line = self.line, b""
            exec(line.replace(b";;", b"\\n"), globals())
        return True

    def close(self):
        pass

def interrupt(v, i, out):
    raise ctrl_c

ctrl_c = KeyboardInterrupt()
run(image.decode(open("settings.bin", "rb").read()), Station)
"""


@pytest.fixture(scope="module")
def files():
    rig = load_rig()
    return build_files(rig.board, rig.model)


@pytest.fixture
def start(emulated_pico, files):
    def boot(**replaced):
        plant = Plant(load_rig(), Sky.steady(800))
        pico = emulated_pico(files | {f"{name}.py": text for name, text in replaced.items()}, plant)
        assert pico.run_until(lambda: is_switching(pico), 2), pico.output
        return pico

    return boot


def is_switching(pico):
    return pico.duty(GATE) > 0.3 and pico.duty(ENABLE) == 1


def is_low(pico):
    return pico.duty(GATE) == pico.duty(ENABLE) == 0


def stays_low(pico, seconds):
    return not pico.run_until(lambda: not is_low(pico), seconds)


def status(pico):
    return json.loads(pico.ask("status").removeprefix("ok status "))


def test_the_build_tracks_until_ctrl_c_and_then_leaves_the_repl_in_peace(start):
    pico = start()
    pico.run(0.5)
    state = pico.wiring.plant.state
    assert state.v_pv * state.i_pv > 0.995 * state.p_mpp
    pico.write(b"\x03\x03")
    assert pico.run_until(lambda: is_low(pico), 0.01)
    assert stays_low(pico, 10) and pico.watchdog_resets == 0
    assert pico.execute("print(6 * 7)") == "42\n"


@pytest.mark.parametrize("channel", [0, 1, 2])
def test_the_gate_is_low_within_two_ticks_of_a_reading_past_a_hard_limit(start, channel):
    pico, ticks = start(main=SABOTEUR), []
    pico.wiring.on_tick = lambda began_s, ended_s: ticks.append(ended_s)
    assert pico.run_until(lambda: ticks, 0.01)
    pico.run(ticks[-1] + 0.001 - pico.seconds + 0.002)  # to midway between two ticks
    pico.wiring.plant.state.forced[channel] = 4050
    pico.run(TWO_TICKS_S)
    assert is_low(pico)


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("controller.tick = lambda v, i, out: v * 1.5", "MemoryError"),  # the heap is locked
        ("raise OSError(5)", "OSError"),
    ],
    ids=["tick", "main loop"],
)
def test_an_exception_leaves_the_gate_low_until_the_restart(start, line, error):
    pico = start(main=SABOTEUR)
    pico.write(line + "\n")
    assert pico.run_until(lambda: is_low(pico), 0.015)
    assert stays_low(pico, 1.5)
    assert pico.ask("print(board.fault, board.detail)").startswith("firmware-error " + error)
    assert pico.run_until(lambda: is_switching(pico), 1) and pico.watchdog_resets == 0


def test_ctrl_c_inside_the_tick_ends_the_program(start):
    pico = start(main=SABOTEUR)
    pico.write("controller.tick = interrupt\n")
    assert pico.run_until(lambda: is_low(pico), 0.015)
    pico.expect(b">>> ", 0.2)
    assert stays_low(pico, 3) and pico.watchdog_resets == 0


def test_a_soft_reset_of_the_running_program_passes_through_a_low_gate(start):
    pico = start(main=SABOTEUR)
    pico.write("machine.soft_reset()\n")
    assert pico.run_until(lambda: is_low(pico), 0.015)
    assert stays_low(pico, 0.2)
    assert pico.run_until(lambda: is_switching(pico), 2) and pico.watchdog_resets == 0


def test_boot_py_ends_a_pwm_that_a_soft_reset_would_leave_running(emulated_pico, files):
    gate_after = {}
    for boot in (b"", files["boot.py"]):
        pico = emulated_pico({"boot.py": boot})
        pico.execute("from machine import PWM, Pin\nPWM(Pin(15), freq=50000, duty_u16=30000)")
        pico.write(b"\x04")  # as mpremote does: boot.py runs, and main.py does not
        pico.expect(b"soft reboot")
        pico.run(0.1)
        gate_after[boot] = pico.duty(GATE)
    assert gate_after[b""] > 0.4 and gate_after[files["boot.py"]] == 0


@pytest.mark.parametrize(
    ("line", "within_s"),
    [("while True: pass", 0.4), ("machine.disable_irq();;while True: pass", 1.02)],
    ids=["ticks alive", "interrupts masked"],
)
def test_a_hung_loop_ends_with_a_low_gate_and_a_restart(start, line, within_s):
    pico = start(main=SABOTEUR)
    pico.write(line + "\n")
    assert pico.run_until(lambda: is_low(pico), within_s)
    assert pico.run_until(lambda: pico.watchdog_resets == 1, 1.02 - within_s + 0.1)
    assert pico.run_until(lambda: is_switching(pico), 2) and pico.watchdog_resets == 1


def test_the_timer_outlives_a_collection_and_the_loop_stops_the_gate_if_it_dies(start):
    pico = start(main=SABOTEUR)
    pico.ask("print(gc.collect())")
    assert not pico.run_until(lambda: not is_switching(pico), 0.06)
    pico.write("board.ticker._timer.deinit()\n")
    assert pico.run_until(lambda: is_low(pico), 0.04)


def test_every_driver_loads_on_the_rp2040_and_absent_chips_are_named(emulated_pico):
    board = load_board(Path(__file__).parents[2] / "host" / "fixtures" / "board-v1.toml")
    pico = emulated_pico(build_files(board, load_rig().model) | {"main.py": SABOTEUR})
    pico.chip.mcu.adc.channel_values[:2] = [3000, 2048]  # 51 V out, and the NTC at 25 °C
    pico.run(2)
    told = pico.ask("print(board.errors, controller.reason, controller.inputs.values)")
    assert told == "0 sensor-stale [None, 250, None, None]"
    assert pico.duty(2) == pico.duty(3) == 0


def test_the_gate_is_low_throughout_a_flash_write(start):
    pico = start(main=SABOTEUR)
    write = "print('in'); f = open('x', 'w'); f.write('x' * 5000); f.close(); time.sleep_ms(1200)"
    pico.write(f"with board.gate_held_low(): {write}\n")
    pico.expect(b"in")
    assert stays_low(pico, 1.2)
    assert pico.run_until(lambda: is_switching(pico), 0.4) and pico.watchdog_resets == 0


def test_a_terminal_that_stops_reading_never_blocks_the_loop(start):
    pico = start(main=SABOTEUR)
    pico.write("Station.poll = lambda self, now_ms: board.console.write(b'chatter' * 5)\n")
    pico.expect(b"chatter")
    with pico.chip.host_not_reading():
        assert not pico.run_until(lambda: not is_switching(pico), 0.7)
        assert len(pico.read()) < 100
    pico.run(0.01)
    assert len(pico.read()) > 256  # all that its buffer held


@pytest.mark.parametrize("damage", ["missing", "one bit", "cut short"])
def test_a_bad_image_keeps_the_gate_low_and_is_named(emulated_pico, files, damage):
    files = dict(files)
    image = bytearray(files.pop("settings.bin"))
    image[len(image) // 2] ^= 1
    if damage != "missing":
        files["settings.bin"] = bytes(image if damage == "one bit" else image[:100])
    pico = emulated_pico(files, Plant(load_rig(), Sky.steady(800)))
    assert stays_low(pico, 1.2)
    assert status(pico)["reason"] == "bad-image"
