"""The emulated Pico W: a Pico with a radio, on a network that ends at this computer's loopback."""

import os
from typing import Any

from mpptkit.plant.plant import Plant
from mpptkit_hil.emulator._flash import Files
from mpptkit_hil.emulator._radio import Radio
from mpptkit_hil.emulator.lan import Lan
from mpptkit_hil.emulator.pico import Pico
from mpptkit_hil.uf2 import find_image

_PUMP_NS = 2e6
_KNOCK_PUMPS = 100


class PicoW(Pico):
    _FILE_SYSTEM_BYTES = 848 << 10

    def __init__(
        self,
        files: Files | None = None,
        plant: Plant | None = None,
        image: str | os.PathLike[str] | None = None,
        lan: Lan | None = None,
    ) -> None:
        self.lan = lan or Lan()
        self._pumps = 0
        super().__init__(files, plant, find_image(image, pico_w=True))

    def _boot(self, flash: bytes) -> None:
        super()._boot(flash)
        self._radio = Radio(self.chip, self.lan)
        self._alarm: Any = self.chip.clock.create_alarm(self._pump)
        self._alarm.schedule(_PUMP_NS)

    def _pump(self) -> None:
        self._pumps += 1
        self._radio.watch()
        self.lan.pump()
        if not self._pumps % _KNOCK_PUMPS:
            self.lan.knock_again()
        self._alarm.schedule(_PUMP_NS)
