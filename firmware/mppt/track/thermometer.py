"""The module temperature that the model is given, and whether its sensor deserves belief."""

from mppt.compat import const

_JUMP_DC = const(30)  # no module moves 3 K between two samples
_STUCK_DC = const(120)
_WRONG_DC = const(300)


class Thermometer:
    def __init__(self) -> None:
        self.used_dc = 250  # the last reading, held when there is none
        self.estimate_dc = 250  # what the learnt peak says
        self.has_sensor = False
        self.doubts_sensor = False
        self._estimate_at_change_dc: int | None = None

    def read(self, sensed_dc: "int | None") -> bool:
        """Take a reading. Returns True for a jump, which is the sensor's doing, not the panel's."""
        self.has_sensor = sensed_dc is not None
        if sensed_dc is None or sensed_dc == self.used_dc:
            return False
        jumped = abs(sensed_dc - self.used_dc) > _JUMP_DC
        self.used_dc = sensed_dc
        self._estimate_at_change_dc = None
        return jumped

    def compare(self, excess_dc: int) -> None:
        """`excess_dc` is how much warmer than `used_dc` the peak's voltage says the cells are."""
        self.estimate_dc = self.used_dc + excess_dc
        if self._estimate_at_change_dc is None:
            self._estimate_at_change_dc = self.estimate_dc
        stuck = abs(self.estimate_dc - self._estimate_at_change_dc) > _STUCK_DC
        self.doubts_sensor = stuck or abs(excess_dc) > _WRONG_DC
