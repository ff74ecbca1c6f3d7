"""Every reason and notice that a board can give, in plain words."""

from mppt import reasons

WORDS = reasons.TEXT | {
    "fallback-image": "the settings image is damaged, so the previous one runs: flash again",
    "calibration-outdated": "a sensor's scale has changed in the board file: calibrate it again",
    "calibration-unusable": "the stored calibration is damaged or too new, and is not used",
    "settings-unusable": "the saved settings are damaged, too new or unsafe, and are not used",
    "counters-unusable": "the stored counters are damaged or too new: counting from zero",
    "history-unusable": "the stored history is damaged or too new: starting a new one",
    "equalising-due": "the battery will be equalised after its next absorption",
    "unchecked": "it stays off until `mpptkit check` has passed",
    "station-failure": "a command, a report or a save has failed since the start",
    "network-unusable": "the stored network is damaged or too new: run `mpptkit network` again",
}
