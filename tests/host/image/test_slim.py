from mpptkit.image.slim import without_typing

SOURCE = """
from mppt.compat import TYPE_CHECKING, const
from mppt.sense.meter import (
    Meter,
    Window,
)
from mppt.station.setup import image_id

if TYPE_CHECKING:
    from typing import Any

def read(window: Window, meter: Meter) -> "Any":
    return Meter(const(1))
"""


def test_only_what_a_type_checker_alone_reads_is_left_out_and_no_line_moves():
    lines = without_typing(SOURCE).split("\n")
    assert [line for line in lines if line.startswith(("from", "if"))] == [
        "from mppt.sense.meter import Meter",
        "from mppt.station.setup import image_id",  # for others to import from here
        "if False:",
    ]
    assert lines[-3:] == SOURCE.split("\n")[-3:] and len(lines) == SOURCE.count("\n") + 1
