"""Drive the gate low before anything else runs. A soft reset leaves PWM running on some pins."""

from machine import Pin

SAFE_PINS: "tuple[int, ...]" = ()  # `mpptkit build` fills in the driver enable and the gate

for number in SAFE_PINS:
    Pin(number, Pin.OUT, value=0)
