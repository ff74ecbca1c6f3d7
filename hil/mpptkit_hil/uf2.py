"""Find, fetch and read the stock MicroPython image that the emulated Pico boots."""

import hashlib
import http.client
import os
import struct
import urllib.request
from pathlib import Path

from platformdirs import user_cache_path

from mpptkit.errors import DeviceError, InputError
from mpptkit.files import write_atomically
from mpptkit.output import note

VARIABLE = "MPPTKIT_PICO_UF2"
NAME = "RPI_PICO-20251209-v1.27.0.uf2"
URL = f"https://micropython.org/resources/firmware/{NAME}"
SHA256 = "7942ec963839ecd827887393020e73e6355647a79bc8737bbed7a1ed77145ce9"

PICO_W_VARIABLE = "MPPTKIT_PICO_W_UF2"
PICO_W_NAME = NAME.replace("PICO", "PICO_W")
PICO_W_SHA256 = "4df75d3f740536322ac4c03c107550c0557dda40008834195ba47e8a89a2d2f7"

_BLOCK = struct.Struct("<8I476sI")
_MAGIC = 0x0A324655, 0x9E5D5157, 0x0AB16F30
_RP2040_FAMILY = 0xE48BFF56
_FLASH_START = 0x10000000
_LARGEST_DOWNLOAD = 4 << 20


def find_image(
    given: str | os.PathLike[str] | None = None, *, download: bool = False, pico_w: bool = False
) -> Path:
    """The file `given`, or the one that MPPTKIT_PICO_UF2 names, or the one in the user's cache."""
    variable, name, checksum = (
        (PICO_W_VARIABLE, PICO_W_NAME, PICO_W_SHA256) if pico_w else (VARIABLE, NAME, SHA256)
    )
    named = given or os.environ.get(variable)
    if named:
        if not Path(named).is_file():
            raise InputError(f"{named}: there is no such file{'' if given else f' ({variable})'}.")
        return Path(named)
    cached = user_cache_path("mpptkit", appauthor=False) / name
    if not cached.is_file():
        if not download:
            command = "mpptkit-hil image" + " --pico-w" * pico_w
            raise InputError(f"No MicroPython image: run `{command}`, or set {variable}.")
        write_atomically(cached, _download(cached, checksum, variable))
    return cached


def _download(destination: Path, checksum: str, variable: str) -> bytes:
    url = URL.replace(NAME, destination.name)
    note(f"Downloading {url}")
    remedy = f"Save it as {destination}, or name a copy with --image or {variable}."
    try:
        with urllib.request.urlopen(url, timeout=30) as response:
            content = response.read(_LARGEST_DOWNLOAD)
    except (OSError, http.client.HTTPException) as error:
        raise DeviceError(f"{url} could not be downloaded ({error}). {remedy}") from error
    if hashlib.sha256(content).hexdigest() != checksum:
        raise DeviceError(f"{url} arrived with the wrong checksum. {remedy}")
    return content


def read_uf2(path: Path, size: int) -> bytes:
    """The first `size` bytes of flash after this image is loaded."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    damaged = InputError(f"{path}: it is not a whole UF2 image. Get it again from {URL}.")
    if not content or len(content) % _BLOCK.size:
        raise damaged
    flash = bytearray(b"\xff" * size)
    for first, second, _, address, length, _, blocks, family, data, last in _BLOCK.iter_unpack(
        content
    ):
        if (first, second, last) != _MAGIC or length > len(data):
            raise damaged
        offset = address - _FLASH_START
        if family != _RP2040_FAMILY or not 0 <= offset <= size - length:
            raise InputError(f"{path}: it is for another board; the emulator needs RPI_PICO.")
        if blocks * _BLOCK.size != len(content):
            raise damaged
        flash[offset : offset + length] = data[:length]
    return bytes(flash)
