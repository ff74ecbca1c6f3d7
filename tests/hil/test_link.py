"""The link under every fault that a cable has, with real MicroPython at its far end."""

import csv
import itertools
import json
import os
import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpptkit.errors import DeviceError
from mpptkit_hil.link import port
from mpptkit_hil.link.exchange import Link
from mpptkit_hil.onboard.agent import frame, unframe
from mpptkit_hil.runner import run_scenario
from mpptkit_hil.scenario import load_scenario
from mpptkit_hil.targets import open_target

messages = st.text("abcdefghijklmnopqrstuvwxyz0123456789 +/=-", max_size=200).map(str.encode)


@given(st.integers(0, 0xFFFF), messages, st.data())
def test_a_frame_is_printable_and_no_changed_byte_gives_other_data(number, message, data):
    sent = bytearray(frame(b">", number, message))
    assert re.fullmatch(b"#[ -~]+\n", sent)
    assert unframe(b">", bytes(sent)) == (number, message)
    assert unframe(b"<", bytes(sent)) is None  # an echo is no answer
    sent[data.draw(st.integers(0, len(sent) - 2))] ^= data.draw(st.integers(1, 255))
    assert unframe(b">", bytes(sent)) is None


class Cable:
    """Gives every `period`th line to `harm`, with the lines that went before it."""

    def __init__(self, harm, period):
        self.harmed = 0
        self._harm, self._turns = harm, itertools.cycle(range(period, 0, -1))
        self._rest, self._earlier = b"", []

    def __call__(self, data):
        *lines, self._rest = (self._rest + data).split(b"\n")
        return b"".join(self._carry(line + b"\n") for line in lines)

    def _carry(self, line):
        self._earlier.append(line)
        if next(self._turns) > 1:
            return line
        self.harmed += 1
        return self._harm(line, self._earlier[:-1])


def with_bytes(extra):
    return lambda line, earlier: line[:9] + extra + line[9:]


def flip_a_bit(line, earlier):
    at = random.Random(len(earlier)).randrange(2, len(line) - 1)
    return line[:at] + bytes([line[at] ^ 1]) + line[at + 1 :]


HARMS = {
    "corrupt": (flip_a_bit, 5),
    "lost": (lambda line, earlier: b"", 70),
    "cut short": (lambda line, earlier: line[:12], 70),
    "repeated": (lambda line, earlier: line * 3, 5),
    "late": (lambda line, earlier: earlier[-1] + earlier[-3] + line + earlier[-2], 5),
    "Ctrl-C": (with_bytes(b"\x03\x03"), 5),
    "Ctrl-D": (with_bytes(b"\x04"), 5),
    "not UTF-8": (with_bytes(b"\xff\xfe\x00"), 5),
    "chatter": (lambda line, earlier: b"wifi: disconnected\n" + line, 5),
}


@pytest.mark.parametrize("direction", ["to_board", "to_host"])
@pytest.mark.parametrize("harm", HARMS)
def test_a_bad_cable_changes_no_duty(pty_board, brief, direction, harm):
    scenario, cable = load_scenario(brief), Cable(*HARMS[harm])
    with open_target(pty_board.port) as target:
        target.connect(scenario.rig.board)
        setattr(pty_board, direction, cable)
        result = run_scenario(scenario, target)
    assert result.outcome == "passed", result.message
    assert result.checks[-1].found == "the same"
    assert cable.harmed


def after_ticks(count, then):
    """A cable from the board that carries `then` in place of each answer past the count."""
    answers = itertools.count()
    return lambda data: (
        then if re.search(rb"=\d+ [01] \d", data) and next(answers) >= count else data
    )


@pytest.mark.parametrize(
    ("then", "words"),
    [
        (b"", "has gone silent"),
        (b"\r\nMicroPython v1.27.0 on 2025-12-09; Raspberry Pi Pico\r\n>>> ", "has reset"),
        (b"ets Jul 29 2019\r\n\r\nrst:0x1 (POWERON_RESET)\r\n", "has reset"),
        (b"#<\xf0\x81 static\n", "no valid answer"),
    ],
)
def test_a_board_that_breaks_down_ends_the_run_and_keeps_its_trace(bench, pty_board, then, words):
    pty_board.to_host = after_ticks(50, then)
    status, out, err = bench("run", "start-up", "shade", "--target", pty_board.port, "--json")
    (result,) = json.loads(out)["scenarios"]
    assert (status, result["outcome"]) == (1, "error")
    assert words in err and pty_board.port in err
    with open(result["files"][0]) as trace:
        assert list(csv.DictReader(trace))[-1]["time"] == "0.100"


def test_an_unplugged_board_ends_the_run(pty_board):
    with open_target(pty_board.port) as target:
        result = run_scenario(
            load_scenario("start-up"), target, lambda done: done > 0.04 and pty_board.unplug()
        )
    assert "has gone: the board has reset, or has been unplugged" in result.error
    assert result.trace["time"][-1] == pytest.approx(0.1)


def test_the_next_scenario_starts_the_agent_again(pty_board, brief):
    with open_target(pty_board.port) as target:
        pty_board.to_host = after_ticks(5, b"soft reboot\r\n")
        assert run_scenario(load_scenario(brief), target).outcome == "error"
        pty_board.to_host = bytes
        assert run_scenario(load_scenario(brief), target).outcome == "passed"


def test_a_port_with_no_micropython_is_told_apart(bench, monkeypatch):
    monkeypatch.setattr(port, "_KNOCK_S", 0.01)
    ends = os.openpty()
    status, _, err = bench("run", "start-up", "--target", os.ttyname(ends[1]))
    for end in ends:
        os.close(end)
    assert status == 1 and "gives no MicroPython prompt" in err


def test_a_stopped_interpreter_is_reported_and_replaced(micropython, brief):
    with open_target("micropython") as target:
        target.connect(load_scenario(brief).rig.board).ask("quit")
        assert run_scenario(load_scenario(brief), target).error == "micropython has stopped."
        assert run_scenario(load_scenario(brief), target).outcome == "passed"


def test_an_error_on_the_board_comes_back_by_name(micropython):
    with open_target("micropython") as target:
        link = Link(target.channel)
        with pytest.raises(DeviceError, match="raised ImportError"):
            link.ask("start")
        assert link.ask("hello")
