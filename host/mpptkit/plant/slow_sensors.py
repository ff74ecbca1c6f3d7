"""The irradiance and temperature sensors, as the main loop would hand them to the controller."""

from dataclasses import dataclass

import numpy as np

from mppt.sense import inputs
from mpptkit.plant.rigs import Rig

SAMPLE_TICKS = 25  # irradiance, every 50 ms
_TEMPERATURE_TICKS = 500


@dataclass
class SlowSensor:
    """Set `present`, `stuck`, `gain` or `offset` at any time to break it."""

    present: bool
    gain: float = 1.0
    offset: float = 0.0
    stuck: bool = False
    value: float | None = None  # the last sample, in W/m² or °C

    def sample(self, truth: float) -> float:
        if self.value is None or not self.stuck:
            self.value = truth * self.gain + self.offset
        return self.value


class SlowSensors:
    def __init__(self, rig: Rig, random: np.random.Generator) -> None:
        faults, fitted = rig.faults, rig.board.sensors
        self.irradiance = SlowSensor(rig.has_irradiance, gain=faults.irradiance_gain)
        self.module_temperature = SlowSensor(rig.has_temperature, offset=faults.temperature_offset)
        self.battery_temperature = SlowSensor(fitted.battery_temperature is not None)
        self.heatsink_temperature = SlowSensor(fitted.heatsink_temperature is not None)
        self.battery_c = self.heatsink_c = 25.0  # the truth behind the last two
        self.bms_allows = True if rig.board.bms else None  # None with no such input
        self._noise = faults.irradiance_noise / faults.irradiance_gain
        self._random = random

    def sample(self, ticks: int, irradiance: float, module_c: float) -> list[tuple[int, int]]:
        """The new (`mppt.sense.inputs` channel, value) pairs at a multiple of SAMPLE_TICKS."""
        readings = []
        if self.bms_allows is not None:
            readings.append((inputs.ALLOW_CHARGE, int(self.bms_allows)))
        if self.irradiance.present:
            noisy = irradiance + self._noise * self._random.standard_normal()
            readings.append((inputs.IRRADIANCE, round(self.irradiance.sample(noisy))))
        if ticks % _TEMPERATURE_TICKS == 0:
            for channel, sensor, truth in (
                (inputs.MODULE_TEMPERATURE, self.module_temperature, module_c),
                (inputs.BATTERY_TEMPERATURE, self.battery_temperature, self.battery_c),
                (inputs.HEATSINK_TEMPERATURE, self.heatsink_temperature, self.heatsink_c),
            ):
                if sensor.present:
                    readings.append((channel, round(10 * sensor.sample(truth))))
        return readings
