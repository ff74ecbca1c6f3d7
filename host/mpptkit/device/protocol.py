"""The laptop's side of the serial commands' wire form."""

import json
from typing import Any

from mppt import reasons
from mpptkit.errors import DeviceError

Reply = dict[str, Any]

# The reasons of a board whose firmware is incomplete. It answers every line with its status.
INCOMPLETE = ("upload-interrupted", "bad-firmware")

_NOTICES = {
    "fallback-image": "the settings image is damaged, so the previous one runs: flash again",
    "calibration-outdated": "a sensor's scale has changed in the board file: calibrate it again",
    "calibration-unusable": "the stored calibration is damaged or too new, and is not used",
    "settings-unusable": "the saved settings are damaged, too new or unsafe, and are not used",
    "counters-unusable": "the stored counters are damaged or too new: counting from zero",
    "history-unusable": "the stored history is damaged or too new: starting a new one",
    "equalising-due": "the battery will be equalised after its next absorption",
    "station-failure": "a command, a report or a save has failed since the start",
}
LOAD_STATES = {
    "on": "on",
    "off": "switched off",
    "daylight": "off until dusk",
    "battery-low": "off, until the battery has recovered",
    "battery-high": "off, as the battery's voltage is too high",
}


class Refused(DeviceError):
    """The board understood a command, and will not carry it out."""


def parse_reply(line: str | bytes) -> tuple[str, Reply]:
    """The command that a line answers, and its values. The command is "" for any other line."""
    text = (line.decode(errors="replace") if isinstance(line, bytes) else line).strip()
    kind, _, rest = text.partition(" ")
    if kind == "error":
        raise Refused(f"The board refuses: {printable(rest)}.")
    command, _, body = rest.partition(" ")
    try:
        values = json.loads(body) if kind == "ok" else None
    except (ValueError, RecursionError):
        values = None
    return (command, values) if isinstance(values, dict) else ("", {})


def explain(code: str) -> str:
    """A reason or a notice in words."""
    return reasons.TEXT.get(code) or _NOTICES.get(code) or printable(code)


def printable(text: object) -> str:
    """Text from a board, with nothing left in it that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))
