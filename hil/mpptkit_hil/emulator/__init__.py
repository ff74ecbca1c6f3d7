"""An emulated Raspberry Pi Pico with stock MicroPython, and the plant on its pins."""

from mpptkit.errors import DeviceError

try:
    from mpptkit_hil.emulator._wiring import unwirable
    from mpptkit_hil.emulator.pico import Pico
except ModuleNotFoundError as error:
    raise DeviceError(f'The emulator needs {error.name}: pip install "mpptkit[hil]".') from error

__all__ = ["Pico", "unwirable"]
