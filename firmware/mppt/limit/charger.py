"""Battery charging stages. The charger only publishes a voltage limit; the limiter obeys it.

A full battery is held at its float voltage and never cut off, so the panel still feeds the load.
The stage lasts through the night: only a real discharge begins another absorption.
"""

from mppt import reasons
from mppt.compat import const
from mppt.sense.meter import Window
from mppt.settings import Settings

BULK = "bulk"
ABSORPTION = "absorption"
FLOAT = "float"

_TAIL_MS = const(30_000)
_RECHARGE_MS = const(120_000)  # longer than a motor start or a kettle's dip
_HYSTERESIS_DC = const(30)


class Charger:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.stage = ""  # stays empty without a battery
        self.limit_mv = settings.v_out_limit_mv
        self.refusal = ""  # why the battery must not be charged
        self._absorbed_ms = 0
        self._held_ms = 0  # how long the condition that ends the stage has held

    def update(self, window: Window, temperature_dc: "int | None", at_limit: bool) -> None:
        settings = self._settings
        if settings.load != "battery":
            self.limit_mv = settings.v_out_limit_mv
            return
        shift_mv = 0
        if temperature_dc is not None:
            shift_mv = settings.compensation_uv_per_k // 10 * (temperature_dc - 250) // 1000
        if settings.battery_sensor:
            self.refusal = self._refusal(temperature_dc)
        if not window.stale and window.out_mv >= settings.v_out_min_mv:
            self._advance(window, at_limit)
        limit_mv = shift_mv + (
            settings.float_mv if self.stage == FLOAT else settings.v_out_limit_mv
        )
        ceiling_mv = settings.charge_ceiling_mv
        self.limit_mv = limit_mv if limit_mv < ceiling_mv else ceiling_mv

    def _refusal(self, temperature_dc: "int | None") -> str:
        settings = self._settings
        if temperature_dc is None:
            return reasons.BATTERY_SENSOR if settings.lithium else ""
        cold = self.refusal == reasons.BATTERY_COLD
        if temperature_dc < settings.charge_min_dc + cold * _HYSTERESIS_DC:
            return reasons.BATTERY_COLD
        hot = self.refusal == reasons.BATTERY_HOT
        if temperature_dc > settings.charge_max_dc - hot * _HYSTERESIS_DC:
            return reasons.BATTERY_HOT
        return ""

    def _advance(self, window: Window, at_limit: bool) -> None:
        settings, stage = self._settings, self.stage
        if not stage:
            self._enter(FLOAT if window.out_mv >= settings.full_mv else BULK)
        elif stage == BULK:
            if self._holds(at_limit, window, 1000):
                self._enter(ABSORPTION)
        elif stage == ABSORPTION and at_limit:
            # A cloud lowers the current too, so only time spent at the voltage counts.
            self._absorbed_ms += window.elapsed_ms
            tailed_off = self._holds(window.out_ma() < settings.tail_ma, window, _TAIL_MS)
            if tailed_off or self._absorbed_ms // 1000 >= settings.absorption_s:
                self._enter(FLOAT)
        elif self._holds(window.out_mv < settings.recharge_mv, window, _RECHARGE_MS):
            self._enter(BULK)

    def _holds(self, condition: bool, window: Window, needed_ms: int) -> bool:
        self._held_ms = self._held_ms + window.elapsed_ms if condition else 0
        return self._held_ms >= needed_ms

    def _enter(self, stage: str) -> None:
        self.stage = stage
        self._held_ms = self._absorbed_ms = 0
