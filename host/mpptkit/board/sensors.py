"""The `[sensors]` tables of a board file.

Every fast channel has `full_scale`, `zero` and `reads`, whatever chip is behind it.
"""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator
from pydantic_core import PydanticKnownError

from mpptkit.board.base import Number, Pin, Positive, Section, Whole

Zero = Annotated[Number, Field(ge=0, le=0.75)]
AdsInput = Annotated[Whole, Field(ge=0, le=3)]
AdsAddress = Annotated[Whole, Field(ge=0x48, le=0x4B)]

ADS1115_TOP_VOLTS = 3.3  # its supply, above which no input may go


class AdcChannel(Section):
    type: Literal["adc"] = "adc"
    pin: Pin
    full_scale: Positive  # the reading at the top of the ADC's range
    zero: Zero = 0  # where in that range the reading is zero
    reads: Literal[1, 2, 4, 8, 16] = 4


class Ads1115Channel(Section):
    type: Literal["ads1115", "ads1015"]
    input: AdsInput
    address: AdsAddress = 0x48
    full_scale: Positive  # the reading with `full_scale_volts` on the input
    full_scale_volts: Annotated[Number, Field(ge=0.04, le=ADS1115_TOP_VOLTS)] = ADS1115_TOP_VOLTS
    zero: Zero = 0
    reversed: bool = False  # `full_scale` is at 0 V, and `zero` counts down from the top
    reads: ClassVar[int] = 16


class _Ina(Section):
    type: Literal["ina226", "ina219"]
    address: Annotated[Whole, Field(ge=0x40, le=0x4F)] = 0x40
    full_scale: Positive
    reads: ClassVar[int] = 16

    @property
    def input_volts(self) -> float:
        """The most that its inputs stand. The INA219's "32 V" range does not change that."""
        return 36 if self.type == "ina226" else 26


class InaVoltage(_Ina):
    divider: Annotated[Number, Field(ge=1, le=100)] = 1  # ahead of an INA226's VBUS pin
    zero: ClassVar[float] = 0

    @property
    def step(self) -> float:
        """Volts for one step of the register."""
        return self.divider * (1.25e-3 if self.type == "ina226" else 4e-3)

    @property
    def most(self) -> float:
        return self.divider * self.input_volts


class InaCurrent(_Ina):
    shunt: Annotated[Number, Field(ge=1e-5, le=100)]
    side: Literal["high", "low"] = "high"  # the lead that the shunt is in
    reversed: bool = False  # forward current makes the shunt's voltage negative
    zero: ClassVar[float] = 0.125  # leaves room to see a reverse current

    @property
    def step(self) -> float:
        """Amperes for one step of the register."""
        return (2.5e-6 if self.type == "ina226" else 10e-6) / self.shunt

    @property
    def most(self) -> float:
        return (0.08192 if self.type == "ina226" else 0.32) / self.shunt


class AnalogSensor(Section):
    """On one of the chip's ADC pins, or on an input of an ADS1115."""

    pin: Pin | None = None
    input: AdsInput | None = None
    address: AdsAddress = 0x48


class LightSensor(AnalogSensor):
    type: Literal["reference-cell", "pyranometer"]
    volts_at_1000: Annotated[Number, Field(ge=1e-3, le=10)]  # at 1000 W/m², above `dark_volts`
    dark_volts: Annotated[Number, Field(ge=0, le=3)] = 0
    temperature_coefficient: Annotated[Number, Field(ge=-0.005, le=0.005)] | None = None

    @property
    def per_kelvin(self) -> float:
        if self.temperature_coefficient is not None:
            return self.temperature_coefficient
        return 0.0005 if self.type == "reference-cell" else 0.0  # silicon's short-circuit current

    def volts(self, irradiance: float, temperature: float = 25) -> float:
        """What the sensor puts on its pin."""
        warmth = 1 + self.per_kelvin * (temperature - 25)
        return self.dark_volts + self.volts_at_1000 * irradiance / 1000 * warmth


class Ntc(AnalogSensor):
    """A divider of it and `series_resistance`, between the supply and ground."""

    type: Literal["ntc"]
    side: Literal["high", "low"] = "low"  # "low" is from the input to ground
    resistance: Annotated[Number, Field(ge=100, le=1e6)] = 10_000  # at 25 °C
    beta: Annotated[Number, Field(ge=2000, le=6000)] = 3435
    series_resistance: Annotated[Number, Field(ge=100, le=1e6)] = 10_000
    supply: Annotated[Number, Field(ge=1, le=3.6)] = 3.3

    def volts(self, temperature: float) -> float:
        """What the divider puts on its pin."""
        ohms = self.resistance * math.exp(self.beta * (1 / (temperature + 273.15) - 1 / 298.15))
        lower = ohms if self.side == "low" else self.series_resistance
        return self.supply * lower / (ohms + self.series_resistance)


class Ds18b20(Section):
    type: Literal["ds18b20"]
    pin: Pin


def _adc_by_default(table: Any) -> Any:
    return {"type": "adc"} | table if isinstance(table, dict) else table


_BY_TYPE = Field(discriminator="type")
_DEFAULT = BeforeValidator(_adc_by_default)
FastChannel = AdcChannel | Ads1115Channel | InaVoltage | InaCurrent
Ammeter = AdcChannel | Ads1115Channel | InaCurrent
SlowSensor = LightSensor | Ntc | Ds18b20
Thermometer = Annotated[Ntc | Ds18b20, _BY_TYPE]


class Sensors(Section):
    v_pv: Annotated[AdcChannel | Ads1115Channel | InaVoltage, _BY_TYPE, _DEFAULT]
    i_out: Annotated[Ammeter, _BY_TYPE, _DEFAULT] | None = None  # in place of `i_pv`
    i_pv: Annotated[Ammeter, _BY_TYPE, _DEFAULT] | None = None
    v_out: Annotated[AdcChannel | Ads1115Channel | InaVoltage, _BY_TYPE, _DEFAULT]
    irradiance: LightSensor | None = None
    module_temperature: Thermometer | None = None
    battery_temperature: Thermometer | None = None
    heatsink_temperature: Thermometer | None = None

    @field_validator("i_pv")
    @classmethod
    def _one_current(cls, i_pv: Ammeter | None, info: ValidationInfo) -> Ammeter | None:
        if i_pv is None and info.data.get("i_out", "has its own error") is None:
            raise PydanticKnownError("missing")
        return i_pv

    @property
    def current_name(self) -> Literal["i_pv", "i_out"]:
        return "i_pv" if self.i_pv else "i_out"

    @property
    def current(self) -> Ammeter:
        """The one current that is measured: the panel's, or else the output's."""
        sensor: Ammeter = getattr(self, self.current_name)
        return sensor

    def fast(self) -> dict[str, FastChannel]:
        """The three that every tick needs, in the order that it takes them."""
        return {"v_pv": self.v_pv, self.current_name: self.current, "v_out": self.v_out}

    def slow(self) -> dict[str, SlowSensor]:
        """The others that are fitted."""
        return {name: sensor for name, sensor in self if isinstance(sensor, SlowSensor)}
