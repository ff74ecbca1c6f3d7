"""Write files so that a failure never costs what was there before."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpptkit.errors import InputError


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Make the folder of `path`, and turn a failure to write there into an InputError."""
    target = Path(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield target
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror or error}).") from error


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> Path:
    """Replace `path` with `content` in one step. Text is stored as UTF-8."""
    data = content.encode() if isinstance(content, str) else content
    with writing(path) as target:
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # a device or a pipe must not be replaced by a file
            return target
        real = target.resolve()
        draft = real.with_name(f".{real.name}.{os.getpid()}.tmp")
        try:
            draft.write_bytes(data)
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)
    return target
