"""Device keys on the laptop: a file for each board, which only its owner can read."""

import os
import re
import secrets
from pathlib import Path

from platformdirs import user_config_path

from mpptkit.errors import InputError
from mpptkit.files import writing

VARIABLE = "MPPTKIT_KEY"

_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that can be mistaken for another
_LENGTH = 20  # 99 bits


def new_key() -> str:
    return "".join(secrets.choice(_LETTERS) for _ in range(_LENGTH))


def grouped(key: str) -> str:
    """As a person types it."""
    return "-".join(re.findall(".{4}", key))


def key_file(serial: str) -> Path:
    folder = os.environ.get("MPPTKIT_STATE") or user_config_path("mpptkit", appauthor=False)
    return Path(folder, "keys", re.sub(r"\W", "", serial, flags=re.ASCII)[:40] + ".key")


def find_key(serial: str) -> str | None:
    path = key_file(serial)
    try:
        text = os.environ.get(VARIABLE) or path.read_text("utf-8-sig", "replace")
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    key = re.sub(r"[\s-]", "", text.lower())
    if not re.fullmatch(f"[{_LETTERS}]{{{_LENGTH}}}", key):
        origin = VARIABLE if os.environ.get(VARIABLE) else path
        raise InputError(f"{origin}: is not a device key; `mpptkit network --new-key` makes one.")
    return key


def store_key(path: Path, key: str) -> None:
    with writing(path):
        path.unlink(missing_ok=True)
        with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(grouped(key) + "\n")
