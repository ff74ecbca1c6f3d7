"""Put a plant on the emulated Pico's pins, as its board file describes them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from mpptkit.board import Board
from mpptkit.board.driver import off_levels
from mpptkit.board.sensors import (
    ADS1115_TOP_VOLTS,
    AdcChannel,
    AnalogSensor,
    LightSensor,
    Ntc,
)
from mpptkit.errors import InputError
from mpptkit.plant.bus import fast_chips
from mpptkit.plant.chips import Ads1115
from mpptkit.plant.chips import Chip as BusChip
from mpptkit.plant.gate_driver import Switches, Wave, switches
from mpptkit.plant.plant import Plant
from mpptkit_hil.emulator._chip import Chip
from mpptkit_hil.emulator._i2c import Bus

_FIRST_ADC_PIN = 26
_TIMER_EXCEPTIONS = range(16, 20)
_SAMPLE_AGE_S = 50e-6  # conversions this close together see the same instant of the plant


def unwirable(board: Board) -> str:
    """What on this board the emulator has no model of, or ""."""
    if board.chip != "rp2040":
        return f"the emulator is an RP2040, not an {board.chip}"
    for name, sensor in board.sensors.slow().items():
        if not (isinstance(sensor, AnalogSensor) and sensor.pin is None):
            return f"the emulator cannot stand in for this {name} sensor ({sensor.type})"
    return ""


class Wiring:
    """The plant runs only when a pin changes or is read, up to that very moment."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.on_drive: Callable[[float, bool], None] = lambda duty, enable: None
        self.on_tick: Callable[[float, float], None] = lambda began_s, ended_s: None
        self.tick_began_s: float | None = None  # set during a timer interrupt
        self.paused = False  # set, time stands still for the plant
        self._board = board = plant.rig.board
        if problem := unwirable(board):
            raise InputError(f"{board.name}: {problem}.")
        self._channels = {
            channel.pin - _FIRST_ADC_PIN: index
            for index, channel in enumerate(board.sensors.fast().values())
            if isinstance(channel, AdcChannel)
        }
        self._slow: dict[int, dict[int, str]] = {}  # address -> input -> sensor's name
        for name, sensor in board.sensors.slow().items():
            if isinstance(sensor, AnalogSensor):
                self._slow.setdefault(sensor.address, {})[sensor.input or 0] = name
        self._off = dict(off_levels(board))
        self.switches = Switches(0.0, False, 0.0, not board.backflow, 0.0)
        self._plant_s = 0.0
        self._worked = False

    def attach(self, chip: Chip, booted_s: float) -> None:
        """Called at each reset, which makes a new chip."""
        self._chip, self._booted_s, self.tick_began_s = chip, booted_s, None
        chip.on_pins, chip.on_exception = self._read_pins, self._time_interrupt
        chip.on_pwm_write = self._note_duty
        chip.mcu.adc.on_adc_read = self._convert
        if i2c := self._board.i2c:
            Bus(chip.mcu.i2c[i2c.sda_pin // 2 % 2], chip.clock, self._bus_chips(), self._answers)
            for pin in (i2c.sda_pin, i2c.scl_pin):
                chip.mcu.gpio[pin].set_input_value(True)  # the bus's pull-ups
        self._read_pins()

    def catch_up(self) -> None:
        now_s = self.seconds
        if not self.paused:
            control, enabled, rectifier, backflow, _ = self.switches
            self.plant.advance(control, enabled, now_s - self._plant_s, rectifier, backflow)
        self._plant_s = now_s
        if bms := self._board.bms:
            level = self.plant.sensors.bms_allows == (bms.allow == "high")
            self._chip.mcu.gpio[bms.allow_pin].set_input_value(level)

    @property
    def seconds(self) -> float:
        return float(self._booted_s + self._chip.clock.nanos / 1e9)

    def _read_pins(self) -> None:
        found = switches(self._board, self._wave)
        if found != self.switches:
            self.catch_up()
            self.switches = found
            self.on_drive(found.control, found.enabled)

    def _wave(self, pin: int) -> Wave:
        """The board's resistors hold a pin off while the chip does not drive it."""
        return self._chip.wave(pin) or Wave(bool(self._off[pin]))

    def _convert(self, adc_input: int) -> None:
        adc, self._worked = self._chip.mcu.adc, True
        if self.seconds - self._plant_s > _SAMPLE_AGE_S:
            self.catch_up()
        if adc_input in self._channels:
            adc.channel_values[adc_input] = max(self.plant.read_code(self._channels[adc_input]), 0)
        adc.current_channel = adc_input
        adc.sample_alarm.schedule(adc.sample_time * 1000)

    def _note_duty(self) -> None:
        self._worked = True

    def _time_interrupt(self, exception: int) -> None:
        """A tick is a timer interrupt that reads the ADC or writes the duty."""
        if self.tick_began_s is not None and self._worked:
            self.plant.state["glitch"] = math.nan
            self.on_tick(self.tick_began_s, self.seconds)
        self.tick_began_s = self.seconds if exception in _TIMER_EXCEPTIONS else None
        self._worked = False

    def _bus_chips(self) -> dict[int, BusChip]:
        clock: Any = self  # the chips ask it only for `seconds`
        chips = fast_chips(self.plant.rig, clock, self._mean_code)
        for address in self._slow:
            inputs = chips.setdefault(address, Ads1115(clock)).inputs
            for number in {0, 1, 2, 3} - inputs.keys():
                inputs[number] = partial(self._volts, address, number)
        return chips

    def _mean_code(self, channel: int, began_s: float, ended_s: float) -> float:
        self.catch_up()
        behind_s = self.seconds - self.plant.seconds
        return float(self.plant.mean_code(channel, began_s - behind_s, ended_s - behind_s))

    def _answers(self, address: int) -> bool:
        """A chip is unplugged when one of its fast channels is stale, or all else is absent."""
        fast = self._board.sensors.fast().values()
        if channels := [n for n, each in enumerate(fast) if getattr(each, "address", 0) == address]:
            return not any(self.plant.state.forced[channel] < 0 for channel in channels)
        names = self._slow[address].values()
        return any(getattr(self.plant.sensors, name).present for name in names)

    def _volts(self, address: int, ads_input: int, *_stretch: float) -> float:
        name, plant = self._slow[address].get(ads_input), self.plant
        if name is None:
            return 0.0
        state, sensor = getattr(plant.sensors, name), getattr(self._board.sensors, name)
        if not state.present:
            return ADS1115_TOP_VOLTS
        plant.sensors.sample(0, float(plant.state["lagged_irradiance"]), plant.temperature)
        if isinstance(sensor, LightSensor):
            volts = sensor.volts(state.value, plant.temperature)
        else:
            assert isinstance(sensor, Ntc)
            volts = sensor.volts(max(state.value, -200))
        return min(volts, ADS1115_TOP_VOLTS)
