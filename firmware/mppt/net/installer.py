"""The half of an upload that runs on the board, over Wi-Fi or sent as text over USB.

Each change to the file system is one rename or removal, and littlefs makes those atomic.
"""

import binascii
import hashlib
import json
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

STAGING = "mppt-upload"
PART = STAGING + "/part"


class Installer:
    def __init__(self, root: str = "") -> None:
        self.root = root
        self._part: Any = None
        # Garbage between the few objects that last would leave the heap with no large gap.
        self._buffer = memoryview(bytearray(1024))

    def describe(self, names: list) -> None:
        """Print `about` as one line."""
        found = self.about(names)
        print("survey", end=" ")
        json.dump(found, sys.stdout)  # as one string it might not fit
        print()

    def about(self, names: list) -> dict:
        """The chip, the MicroPython, the free space, and `survey`."""
        found = self.survey(names)
        about = sys.implementation
        found["platform"], found["machine"] = sys.platform, getattr(about, "_machine", "")
        found["version"], found["mpy"] = about.version[:3], getattr(about, "_mpy", 0)
        if hasattr(os, "statvfs"):  # a virtual board on Windows has none
            space = os.statvfs(self.root + ".")
            found["block"], found["free_blocks"] = space[0], space[3]
        return found

    def survey(self, names: list) -> dict:
        """The digests of everything that an upload may touch, and the content of `names`."""
        contents = {}
        for name in names:  # first, while the heap is in one piece
            try:
                size = os.stat(self.root + name)[6]
            except OSError:
                continue
            if size < 16384:
                with open(self.root + name, "rb") as file:
                    contents[name] = binascii.b2a_base64(file.read(size)).decode()
        digests: dict = {}
        for name in os.listdir(self.root + "."):
            if name.startswith("mppt") or name in ("boot.py", "main.py", "settings.bin"):
                self._walk(name, digests)
        return {"digests": digests, "contents": contents}

    def append(self, piece: str, first: int) -> None:
        """Add base64 to the file that is being received."""
        self._begin(first)
        self._part.write(binascii.a2b_base64(piece))

    def archive(self, name: str, first: int) -> None:
        """Add to it a line with a file's size and name, then that file. No file has the size -1."""
        self._begin(first)
        try:
            size = os.stat(self.root + name)[6]
        except OSError:
            size = -1
        self._part.write(("%d %s\n" % (size, name)).encode())
        if size > 0:
            self._take_in(name)

    def stage(self, name: str, digest: str) -> None:
        """The file that was being received is whole."""
        self.close()
        self.verify(PART, digest)
        self.move(PART, name)

    def close(self) -> None:
        part, self._part = self._part, None
        if part:
            part.close()

    def verify(self, name: str, digest: str) -> None:
        if self._digest(name) != digest:
            raise OSError(name + " does not read back as it was sent")

    def move(self, old: str, new: str) -> None:
        self._make_folders(new)
        getattr(os, "replace", os.rename)(self.root + old, self.root + new)

    def copy(self, old: str, new: str) -> None:
        self._begin(1)
        self._take_in(old)
        self.stage(new, self._digest(old))

    def touch(self, name: str) -> None:
        open(self.root + name, "wb").close()

    def remove(self, name: str) -> None:
        os.remove(self.root + name)

    def tidy(self) -> None:
        if STAGING in os.listdir(self.root + "."):
            for name in os.listdir(self.root + STAGING):
                self.remove(STAGING + "/" + name)
            os.rmdir(self.root + STAGING)

    def _begin(self, first: int) -> None:
        if first:
            self.close()
            self._make_folders(PART)
            self._part = open(self.root + PART, "wb")  # noqa: SIM115

    def _take_in(self, name: str) -> None:
        with open(self.root + name, "rb") as source:
            while count := source.readinto(self._buffer):
                self._part.write(self._buffer[:count])

    def _make_folders(self, name: str) -> None:
        path = self.root
        for part in name.split("/")[:-1]:
            try:
                os.stat(path + part)
            except OSError:
                os.mkdir(path + part)
            path += part + "/"

    def _walk(self, name: str, digests: dict) -> None:
        """With no recursion, as a Pico has little stack."""
        names = [name]
        while names:
            name = names.pop()
            if os.stat(self.root + name)[0] & 0x4000:
                names += [name + "/" + inner for inner in os.listdir(self.root + name)]
            else:
                digests[name] = self._digest(name)

    def _digest(self, name: str) -> str:
        digest = hashlib.sha256()
        with open(self.root + name, "rb") as file:
            while count := file.readinto(self._buffer):
                digest.update(self._buffer[:count])
        return binascii.hexlify(digest.digest()[:8]).decode()
