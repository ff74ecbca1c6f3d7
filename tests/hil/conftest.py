import os
import select
import subprocess
import sys
import threading
import tty
from contextlib import suppress

import pytest

RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
WINDOW = 128


class PtyBoard:
    """The Unix MicroPython behind a pseudo-terminal, with the raw prompt that it lacks.

    `to_board` and `to_host` are the cable: each takes some bytes and gives those that arrive.
    """

    def __init__(self, program):
        self.to_board = self.to_host = bytes
        self._program = program
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        self._child = self._pasted = None
        self._heard = b""
        self._running = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        self._running = False
        self._thread.join()

    def _serve(self):
        while self._running:
            sources = [self._master, *([self._child.stdout] if self._child else [])]
            for ready in select.select(sources, [], [], 0.05)[0]:
                if ready != self._master:
                    if data := ready.read(4096):
                        self._say(data.replace(b"\n", b"\r\n"))
                    else:
                        self._end_program()
                elif self._child:
                    with suppress(BrokenPipeError):
                        data = self.to_board(os.read(ready, 4096))
                        self._child.stdin.write(data.replace(b"\r", b"\n"))
                else:
                    for byte in self.to_board(os.read(ready, 4096)):
                        self._prompt(bytes([byte]))
        self._end_program()
        os.close(self._master)
        os.close(self._slave)

    def _say(self, data):
        os.write(self._master, self.to_host(data))

    def _prompt(self, byte):
        self._heard = self._heard[-2:] + byte
        if self._pasted is not None and byte == b"\x04":
            command, pipe = [self._program, "-c", self._pasted], subprocess.PIPE
            self._child, self._pasted = subprocess.Popen(command, 0, stdin=pipe, stdout=pipe), None
            self._say(b"\x04")
        elif self._pasted is not None:
            self._pasted += byte
            if len(self._pasted) % WINDOW == 0:
                self._say(b"\x01")
        elif self._heard == b"\x05A\x01":
            self._pasted = b""
            self._say(b"R\x01" + WINDOW.to_bytes(2, "little") + b"\x01")
        elif byte == b"\x01":
            self._say(RAW_PROMPT)
        elif byte == b"\x04":
            self._say(b"OK\r\nMPY: soft reboot\r\n" + RAW_PROMPT)

    def _end_program(self):
        if child := self._child:
            self._child = None
            with child:
                child.kill()


@pytest.fixture
def pty_board(micropython):
    board = PtyBoard(micropython)
    yield board
    board.unplug()


@pytest.fixture
def bench(monkeypatch, capsys, tmp_path):
    """Run `mpptkit-hil ARGS...` in this process, in an empty folder."""
    from mpptkit_hil.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*args):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["mpptkit-hil", *map(str, args)])
        with pytest.raises(SystemExit) as stop:
            main()
        return (stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def scenario_file(tmp_path):
    def write(text, name="mine"):
        (tmp_path / f"{name}.toml").write_text(text, "utf-8")
        return tmp_path / f"{name}.toml"

    return write


@pytest.fixture
def brief(scenario_file):
    """For a lockstep target: 100 ticks."""
    return scenario_file("duration = 0.2\n[[expect]]\nfrom = 0.1\nefficiency = 0.99", "brief")
