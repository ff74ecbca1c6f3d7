"""Turn every switch off before anything else runs. A reset can leave PWM running on some pins."""

from machine import Pin

SAFE_PINS: "tuple[int, ...]" = ()  # `mpptkit build` fills these in, with the driver enable first
OFF_WHEN_HIGH: "tuple[int, ...]" = ()

for number in SAFE_PINS:
    Pin(number, Pin.OUT, value=number in OFF_WHEN_HIGH)

try:  # last, and nothing of the package: an upload may have half replaced that
    comeback = __import__("mppt_comeback")
    comeback.arm()
    keep_off = comeback.keep_off  # for the prompt
except Exception:  # main.py says what is missing
    pass
