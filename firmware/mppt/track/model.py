"""Go where the model says, with no correction: the measure of a model and its sensors."""

from mppt import reasons
from mppt.compat import TYPE_CHECKING
from mppt.sense.meter import Window
from mppt.settings import Settings
from mppt.track.base import Tracker

if TYPE_CHECKING:
    from mppt.track.base import Predictor


class ModelOnly(Tracker):
    name = "model"

    def __init__(self, settings: Settings, predictor: "Predictor") -> None:
        super().__init__(settings, predictor)
        self._irradiance_wm2 = -1
        self._temperature_dc = 250
        self._has_irradiance = self._has_temperature = False

    def start(self, window: Window) -> None:
        self.update(window)

    def update(self, window: Window) -> None:
        irradiance_wm2, temperature_dc = window.irradiance_wm2, window.temperature_dc
        self._has_irradiance = irradiance_wm2 is not None
        self._has_temperature = temperature_dc is not None
        if irradiance_wm2 is None:
            irradiance_wm2 = window.i_ma * 1000 // self.settings.i_mp_ma
        if temperature_dc is None:
            temperature_dc = self._temperature_dc
        if irradiance_wm2 != self._irradiance_wm2 or temperature_dc != self._temperature_dc:
            self._irradiance_wm2, self._temperature_dc = irradiance_wm2, temperature_dc
            self.wanted_mv = self.predictor.v_mp_mv(irradiance_wm2, temperature_dc)

    def notices(self) -> "list[str]":
        found = [] if self._has_irradiance else [reasons.NO_IRRADIANCE]
        return found if self._has_temperature else found + [reasons.NO_TEMPERATURE]
