"""Wire the faked chips as a board file says, and run the firmware on them."""

import json
import math
import random
import sys

import chips
import world

from mppt import image

_ADC_TOP_V = {"esp32": 2.45, "esp32s3": 2.9}


class _Micropython:
    @staticmethod
    def alloc_emergency_exception_buf(size):
        """The Unix port's buffer is fixed, so it lacks this."""


def _bare(name, sensor):
    """A function that gives the voltage which the sensor puts out."""
    truth, kind = world.truth, sensor["type"]
    if name == "irradiance":
        drift = 0.0005 if kind == "reference-cell" else 0
        return lambda: (
            sensor["dark_volts"]
            + sensor["volts_at_1000"]
            * truth[name]
            / 1000
            * (1 + drift * (truth["module_temperature"] - 25))
        )
    if kind == "ntc":

        def divider():
            bend = sensor["beta"] * (1 / (273.15 + truth[name]) - 1 / 298.15)
            ohms = sensor["resistance"] * math.exp(bend)
            return sensor["supply"] * ohms / (ohms + sensor["series_resistance"])

        return divider
    if kind.startswith("ina"):
        return lambda: truth[name] * sensor.get("shunt", 1) / sensor.get("divider", 1)
    top, zero = sensor.get("full_scale_volts", _ADC_TOP_V[world.chip]), sensor["zero"]
    return lambda: top * (zero + (1 - zero) * truth[name] / sensor["full_scale"])


class Bench:
    """It is also the station: `controller` and `board` are what the firmware last handed over."""

    def __init__(self, folder):
        random.seed(1)
        self.world, self.truth, self.chips = world, world.truth, chips
        self.controller = self.board = None
        self.on_poll = self.on_close = lambda: None
        self.longest_pass_us = 0
        self.seen = {}
        self._polled_us = None
        with open(folder + "/settings.bin", "rb") as file:
            self.sections = image.decode(file.read())
        with open(folder + "/board.json") as file:
            board = json.load(file)
        world.chip = board["chip"]
        world.gate_pin = board["converter"]["gate_pin"]
        world.enable_pin = board["converter"]["enable_pin"]
        world.truth["irradiance"] = 800
        for name in ("module", "battery", "heatsink"):
            world.truth[name + "_temperature"] = 25
        self.inputs = {}  # I²C address: {input: a function that gives its volts}
        for name, sensor in board["sensors"].items():
            self._wire(name, sensor)

    def _wire(self, name, sensor):
        if sensor["type"] == "ds18b20":
            world.one_wire_chips[sensor["pin"]] = chips.Ds18b20(25)
            return
        volts = _bare(name, sensor)
        if "pin" in sensor:
            world.analog[sensor["pin"]] = volts
            return
        inputs = self.inputs.setdefault(sensor["address"], {"bus": lambda: 0, "shunt": lambda: 0})
        inputs[sensor.get("input", "shunt" if "shunt" in sensor else "bus")] = volts
        kind = {"ina226": chips.Ina226, "ina219": chips.Ina219}.get(sensor["type"])
        ads = chips.Ads1015 if sensor["type"] == "ads1015" else chips.Ads1115
        chip = kind(inputs["bus"], inputs["shunt"]) if kind else ads(inputs)
        world.i2c_chips[sensor["address"]] = chip

    def at(self, ms, action):
        world.at(ms, action)

    def set(self, ms, target, **values):
        """At that time, change items of a dict or attributes of an object."""

        def change():
            for name, value in values.items():
                if isinstance(target, dict):
                    target[name] = value
                else:
                    setattr(target, name, value)

        world.at(ms, change)

    def look(self, *times_ms):
        for ms in times_ms:
            world.at(ms, lambda ms=ms: self.note(ms))

    def note(self, label):
        controller, board = self.controller, self.board
        self.seen[str(label)] = seen = {
            "ms": world.now_ms(),
            "duty": world.duty(),
            "enable": world.enabled(),
            "pin_reclaimed": world.levels.get(world.gate_pin) == 0,
            "ticking": world.timer is not None,
            "watchdog_ms": world.watchdog and world.watchdog.timeout_ms,
            "longest_pass_us": self.longest_pass_us,
            "reason": controller.reason if controller else board and board.fault,
            "detail": board and board.detail,
        }
        if controller:
            window = controller.window
            seen["inputs"] = list(controller.inputs.values)
            seen["readings"] = [window.v_mv / 1000, window.i_ma / 1000, window.out_mv / 1000]
            seen["worst_gap_us"] = board.ticker and board.ticker.worst_gap_us

    def run(self, until_ms):
        """Run until Ctrl-C at that time. Notes how it ended, as "end"."""
        sys.modules["micropython"] = _Micropython
        from mppt.boards.run import run

        world.at(until_ms, world.press_ctrl_c)
        ending = "returned"
        try:
            run(self.sections, self.make_station, "there is no settings.bin")
        except BaseException as error:
            ending = type(error).__name__
        self.note("end")
        self.seen["end"]["how"] = ending

    def make_station(self, controller, board):
        self.controller, self.board, self._polled_us = controller, board, None
        return self

    def poll(self, now_ms):
        awake_us = world.now_us - world.slept_us
        if self._polled_us is not None:
            self.longest_pass_us = max(self.longest_pass_us, awake_us - self._polled_us)
        self._polled_us = awake_us
        self.on_poll()

    def close(self):
        self.on_close()
