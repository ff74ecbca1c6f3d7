"""Restart a board that was left at MicroPython's prompt, once nothing has happened there for long.

`boot.py` arms this, because the soft reset that mpremote and Thonny send ends every timer and skips
`main.py`. It stands outside `mppt`, which an upload may have half replaced.

Every command at the prompt, and so every piece of an upload, is compiled on the heap. While the
heap's use stands still, nobody is at work.
"""

import gc
import os
import sys

import machine

MARKER = "mppt-keep-off"  # a file, to outlast a soft reset; `main.py` removes it
_PERIOD_MS = 10_000
_QUIET_PERIODS = 30

running = False  # set while the firmware has the board
_timer: "machine.Timer | None" = None  # the RP2040 cancels a timer that gets collected
_used = _quiet = 0


def arm() -> None:
    global _timer
    _timer = machine.Timer(-1 if sys.platform == "rp2" else 1)  # an ESP32's ticks have 0
    _timer.init(mode=machine.Timer.PERIODIC, period=_PERIOD_MS, callback=_look)


def announce() -> None:
    print(
        "\nThe converter is off. It starts by itself after %d minutes with no command here."
        "\nCtrl-D starts it now, and keep_off() keeps it off."
        % (_PERIOD_MS * _QUIET_PERIODS // 60_000)
    )


def keep_off() -> None:
    open("/" + MARKER, "wb").close()
    print("\nThe converter stays off until Ctrl-D or a reset.")


def _look(_: object) -> None:
    """It must itself leave the heap as it was."""
    global _used, _quiet
    if running:
        _quiet = 0
        return
    used = gc.mem_alloc()
    _quiet = _quiet + 1 if used == _used else 0
    _used = used
    if _quiet >= _QUIET_PERIODS and MARKER not in os.listdir("/"):
        machine.reset()
