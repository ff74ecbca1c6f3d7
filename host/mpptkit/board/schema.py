"""What a board file may say. Units are V, A, H, F, Hz, s, Ah and °C."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0)]
Pin = Annotated[int, Field(ge=0)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Control(Section):
    tracker: Literal["hybrid", "po", "inccond", "fractional-voc", "model"] = "hybrid"
    predictor: Literal["table", "laws"] = "table"
    step: Annotated[float, Field(gt=0, le=0.05)] = 0.004  # of Vmp, for po and inccond
    period: Annotated[float, Field(ge=0.004, le=0.5)] = 0.02


class Converter(Section):
    gate_pin: Pin
    enable_pin: Pin | None = None
    disconnect: bool = False  # the enable pin also opens the path from panel to output
    frequency: Positive = 50_000
    inductance: Positive
    input_capacitance: Positive
    output_capacitance: Positive
    max_duty: Annotated[float, Field(gt=0, le=0.95)] = 0.9


class AdcChannel(Section):
    type: Literal["adc"] = "adc"
    pin: Pin
    full_scale: Positive  # the reading at the top of the ADC's range
    zero: Annotated[float, Field(ge=0, lt=1)] = 0  # where in that range the reading is zero
    reads: Literal[1, 2, 4, 8, 16] = 4


class SlowSensor(Section):
    model_config = ConfigDict(extra="allow")


class Sensors(Section):
    v_pv: AdcChannel
    i_pv: AdcChannel
    v_out: AdcChannel
    irradiance: SlowSensor | None = None
    module_temperature: SlowSensor | None = None
    battery_temperature: SlowSensor | None = None
    heatsink_temperature: SlowSensor | None = None


class Battery(Section):
    """Voltages are for the whole battery. Those left out come from the chemistry."""

    type: Literal["battery"]
    chemistry: Literal["flooded", "agm", "gel", "lifepo4", "nmc"]
    cells: Annotated[int, Field(ge=1)]
    capacity: Positive
    absorption_voltage: Positive | None = None
    float_voltage: Positive | None = None
    recharge_voltage: Positive | None = None
    tail_current: Positive | None = None
    absorption_time: Annotated[float, Field(gt=0, le=86_400)] = 7200


class Resistor(Section):
    type: Literal["resistor"]
    max_voltage: Positive  # power is shed to stay under it


class RegulatedVoltage(Section):
    type: Literal["voltage"]
    voltage: Positive


class Limits(Section):
    """Those left out follow from the sensors' ranges and the load."""

    panel_current: Positive | None = None
    output_current: Positive | None = None
    panel_voltage_trip: Positive | None = None
    panel_current_trip: Positive | None = None
    reverse_current_trip: Positive | None = None
    output_voltage_trip: Positive | None = None
    heatsink_derate: float = 70
    heatsink_stop: float = 90


class Board(Section):
    format: Literal[1] = 1
    name: str = "board"
    chip: Literal["rp2040", "esp32", "esp32s3", "esp32c3"]
    control: Control = Control()
    converter: Converter
    sensors: Sensors
    load: Annotated[Battery | Resistor | RegulatedVoltage, Field(discriminator="type")]
    limits: Limits = Limits()

    def changed(self, **sections: dict[str, object]) -> "Board":
        """A copy with some keys of some sections replaced. A new `type` replaces its section."""

        def merge(old: object, new: object) -> object:
            if isinstance(old, dict) and isinstance(new, dict) and "type" not in new:
                return old | {key: merge(old.get(key), value) for key, value in new.items()}
            return new

        return Board.model_validate(merge(self.model_dump(), sections))
