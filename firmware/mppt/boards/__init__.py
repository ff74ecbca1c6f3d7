"""Pins, PWM, timers and sensor drivers: the only code that imports `machine`."""
