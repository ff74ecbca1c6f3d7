"""Start the controller, or stay off and say why."""

import os
import sys

OFF = (
    'ok status {"state": "fault", "reason": "%s", "notices": [], '
    '"why": "the firmware is incomplete (%s): flash the board again"}'
)


def stay_off(reason: str, cause: str) -> None:
    """Answer every line with the status. It needs nothing that an upload may have half replaced."""
    while True:
        print(OFF % (reason, cause))
        while sys.stdin.buffer.read(1) in b"\r\n":
            pass
        while sys.stdin.buffer.read(1) not in b"\r\n":
            pass


def main() -> None:
    if "mppt-unfinished" in os.listdir():
        stay_off("upload-interrupted", "an upload was interrupted")
    try:
        from mppt.boards.run import run
        from mppt.station.startup import Startup
    except Exception as error:
        stay_off("bad-firmware", type(error).__name__)
    startup = Startup()
    run(startup.sections, startup.make_station, startup.problem)


main()
