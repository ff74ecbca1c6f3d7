"""The two ways in which mpptkit refuses. Each message is written for a person to act on."""


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the cause. Exit status 2."""


class DeviceError(RuntimeError):
    """A board, a tool or a check failed. Exit status 1."""
