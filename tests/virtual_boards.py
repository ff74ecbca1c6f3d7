"""A virtual board for tests: in lockstep, or in a thread behind its loopback port."""

import threading
from contextlib import contextmanager

from mpptkit.device.server import Server
from mpptkit.device.virtual import DirectClient, VirtualBoard
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky


def start(folder, sky=None, rig=None, **options):
    """The board and a client, two seconds after power-on."""
    board = VirtualBoard(rig or load_rig(), sky or Sky.steady(800, 40), folder, **options)
    board.run(2)
    return board, DirectClient(board)


def power_cycle(board):
    board.power_on()
    board.run(2)


@contextmanager
def serving(board, speed=20):
    with Server(board, speed) as server:
        thread = threading.Thread(target=server.serve)
        thread.start()
        try:
            yield server
        finally:
            server.running = False
            thread.join()
