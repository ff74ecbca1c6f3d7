"""What each supported chip offers, and which of its pins to keep off."""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Chip:
    title: str
    port: str  # MicroPython's name for it, and the module in `mppt.boards`
    architecture: str  # for mpy-cross
    pins: frozenset[int]
    adc_pins: tuple[int, ...]
    adc_volts: tuple[float, float]  # the ADC's linear range
    most_reads: int  # ADC conversions that fit in a tick
    pwm_clock_hz: float
    adc2_pins: tuple[int, ...] = ()
    input_only: tuple[int, ...] = ()
    high_at_boot: tuple[int, ...] = ()
    reserved: dict[int, str] = field(default_factory=dict)  # pin: what it is
    often_taken: dict[int, str] = field(default_factory=dict)  # pin: the board that uses it
    adc_reach_volts: float = 3.3  # what it still tells apart, to a few per cent


def _each(what: str, *pins: int) -> dict[int, str]:
    return dict.fromkeys(pins, what)


_STRAPPING = "a strapping pin, whose level at reset decides how the chip boots"
_FLASH = "wired to the flash memory"
_CONSOLE = "part of the serial console"
_USB = "part of the USB port"

RADIO_PINS = (23, 24, 25, 29)  # of a Pico W or Pico 2 W

_RP2040 = Chip(
    title="RP2040",
    port="rp2",
    architecture="armv6m",
    pins=frozenset(range(30)),
    adc_pins=(26, 27, 28, 29),
    adc_volts=(0.0, 3.3),
    most_reads=48,
    pwm_clock_hz=125e6,
    often_taken=_each("a Pico", 23, 24, 25, 29),
)

CHIPS = {
    "rp2040": _RP2040,
    "rp2350": replace(_RP2040, title="RP2350", architecture="armv7emsp", pwm_clock_hz=150e6),
    "esp32": Chip(
        title="ESP32",
        port="esp32",
        architecture="xtensawin",
        pins=frozenset(range(40)) - {20, 24, 28, 29, 30, 31},
        adc_pins=tuple(range(32, 40)),
        adc_volts=(0.15, 2.45),
        most_reads=12,
        pwm_clock_hz=80e6,
        adc_reach_volts=3.1,
        adc2_pins=(0, 2, 4, 12, 13, 14, 15, 25, 26, 27),
        input_only=tuple(range(34, 40)),
        high_at_boot=(14,),
        often_taken=_each("a module with PSRAM (WROVER)", 16, 17),
        reserved=_each(_STRAPPING, 0, 2, 5, 12, 15)
        | _each(_CONSOLE, 1, 3)
        | _each(_FLASH, *range(6, 12)),
    ),
    "esp32s3": Chip(
        title="ESP32-S3",
        port="esp32",
        architecture="xtensawin",
        pins=frozenset(range(49)) - {22, 23, 24, 25},
        adc_pins=tuple(range(1, 11)),
        adc_volts=(0.0, 2.9),
        most_reads=12,
        pwm_clock_hz=80e6,
        adc_reach_volts=3.1,
        adc2_pins=tuple(range(11, 21)),
        high_at_boot=(18, 39),
        often_taken=_each("a module with octal PSRAM", *range(33, 38)),
        reserved=_each(_STRAPPING, 0, 3, 45, 46)
        | _each(_CONSOLE, 43, 44)
        | _each(_USB, 19, 20)
        | _each(_FLASH, *range(26, 33)),
    ),
    "esp32c3": Chip(
        title="ESP32-C3",
        port="esp32",
        architecture="rv32imc",
        pins=frozenset(range(22)),
        adc_pins=tuple(range(5)),
        adc_volts=(0.0, 2.5),
        most_reads=8,
        pwm_clock_hz=80e6,
        adc_reach_volts=2.5,
        adc2_pins=(5,),
        high_at_boot=(6,),
        reserved=_each(_STRAPPING, 2, 8, 9)
        | _each(_CONSOLE, 20, 21)
        | _each(_USB, 18, 19)
        | _each(_FLASH, *range(11, 18)),
    ),
}
