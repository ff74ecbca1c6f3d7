"""Try the files of an upload over Wi-Fi once, and put the old ones back unless they are kept.

The upload stores this file as `mppt_trial.py` before it replaces anything, and `main.py` runs it
first. It needs nothing else of the firmware, and can be cut and run again at any point.
"""

import os
import sys

NAME = "mppt_trial.py"
UNDO = "mppt-upload/undo"  # the files that change, as `Installer.archive` found them
WHOLE = "mppt-upload/whole"  # every new file is in place
TRYING = "mppt-upload/trying"  # and the board has started with them
TRIAL_MS = 120_000

_PART = "mppt-upload/part"
_replace = getattr(os, "replace", os.rename)  # Windows will not rename over
_timers: list = []  # the RP2040 cancels a timer that gets collected


def pending(root: str = "") -> bool:
    return NAME in os.listdir(root + ".")


def begin(root: str = "") -> bool:
    """Whether the new files get their try. If not, the old ones are back."""
    try:
        _replace(root + WHOLE, root + TRYING)
        return True
    except OSError:
        pass
    _remove(root + TRYING)
    with open(root + UNDO, "rb") as archive:
        while line := archive.readline().decode():
            size, name = line[:-1].split(" ", 1)
            left = int(size)
            if left < 0:
                _remove(root + name)
                continue
            with open(root + _PART, "wb") as file:
                while piece := archive.read(min(left, 1024)):
                    left -= file.write(piece)
            _replace(root + _PART, root + name)
    _remove(root + NAME)
    _remove(root + UNDO)
    return False


def _remove(path: str) -> None:
    try:
        os.remove(path)
    except OSError:
        pass  # it is done already, or the upload never came that far


def boot() -> None:
    """The timer runs out even if the new firmware cannot be imported, or never joins the Wi-Fi."""
    import machine

    if not begin():
        machine.reset()
    with open("boot.py") as file:
        gate_low = compile(file.read(), "boot.py", "exec")

    def give_up(_timer: object) -> None:
        if pending():
            try:
                exec(gate_low, {})  # an ESP32's PWM would run on through the reset
            finally:
                machine.reset()
        elif sys.platform != "rp2":
            sys.modules["mppt_comeback"].arm()  # an ESP32-C3 has no third timer, so they share

    timer = machine.Timer(-1 if sys.platform == "rp2" else 1)
    timer.init(mode=machine.Timer.ONE_SHOT, period=TRIAL_MS, callback=give_up)
    _timers.append(timer)
