"""Heat sink temperature: first less current, then a stop."""

from mppt.compat import const
from mppt.fixed import ONE, clamp, ratio
from mppt.settings import Settings

_CONFIRM_MS = const(1500)  # more than one sample, so that one glitch stops nothing


class Heat:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.share = ONE  # of the current limit, in Q16
        self.overheated = False
        self._hot_ms = 0

    def update(self, temperature_dc: "int | None", elapsed_ms: int) -> None:
        derate_dc, stop_dc = self._settings.heat_derate_dc, self._settings.heat_stop_dc
        if temperature_dc is None:
            wanted = ONE // 2
        else:
            wanted = clamp(ratio(stop_dc - temperature_dc, stop_dc - derate_dc), ONE // 8, ONE)
            if temperature_dc < stop_dc:
                self._hot_ms = 0
                if temperature_dc <= derate_dc:
                    self.overheated = False
            elif self._hot_ms < _CONFIRM_MS:
                self._hot_ms += elapsed_ms
            else:
                self.overheated = True
        step = elapsed_ms * 8  # the whole range in 8 s: heat is slow, a bad sample is not
        self.share += clamp(wanted - self.share, -step, step)
