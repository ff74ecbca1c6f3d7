"""The half of an upload that runs on the board, which is sent this file as text.

Each change to the file system is one rename or removal, and littlefs makes those atomic.
"""

import binascii
import hashlib
import json
import os
import sys

STAGING = "mppt-upload"


class Installer:
    def __init__(self, root: str = "") -> None:
        self.root = root
        # Garbage between the few objects that last would leave the heap with no large gap.
        self._buffer = memoryview(bytearray(1024))

    def describe(self, names: list) -> None:
        """Print the chip, the MicroPython, and `survey`, as one line."""
        found = self.survey(names)
        about = sys.implementation
        found["platform"], found["machine"] = sys.platform, getattr(about, "_machine", "")
        found["version"], found["mpy"] = about.version[:3], getattr(about, "_mpy", 0)
        space = os.statvfs(self.root + ".")
        found["block"], found["free_blocks"] = space[0], space[3]
        print("survey", end=" ")
        json.dump(found, sys.stdout)  # as one string it might not fit
        print()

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
        if first:
            self._make_folders(STAGING + "/part")
            self._part = open(self.root + STAGING + "/part", "wb")  # noqa: SIM115
        self._part.write(binascii.a2b_base64(piece))

    def stage(self, name: str, digest: str) -> None:
        """The file that was being received is whole."""
        self._part.close()
        self.verify(STAGING + "/part", digest)
        self.move(STAGING + "/part", name)

    def verify(self, name: str, digest: str) -> None:
        if self._digest(name) != digest:
            raise OSError(name + " does not read back as it was sent")

    def move(self, old: str, new: str) -> None:
        self._make_folders(new)
        getattr(os, "replace", os.rename)(self.root + old, self.root + new)

    def copy(self, old: str, new: str) -> None:
        self._make_folders(STAGING + "/part")
        with open(self.root + old, "rb") as source:  # noqa: SIM117
            with open(self.root + STAGING + "/part", "wb") as target:
                while count := source.readinto(self._buffer):
                    target.write(self._buffer[:count])
        self.verify(STAGING + "/part", self._digest(old))
        self.move(STAGING + "/part", new)

    def touch(self, name: str) -> None:
        open(self.root + name, "wb").close()

    def remove(self, name: str) -> None:
        os.remove(self.root + name)

    def tidy(self) -> None:
        if STAGING in os.listdir(self.root + "."):
            for name in os.listdir(self.root + STAGING):
                self.remove(STAGING + "/" + name)
            os.rmdir(self.root + STAGING)

    def _make_folders(self, name: str) -> None:
        path = self.root
        for part in name.split("/")[:-1]:
            try:
                os.stat(path + part)
            except OSError:
                os.mkdir(path + part)
            path += part + "/"

    def _walk(self, name: str, digests: dict) -> None:
        if os.stat(self.root + name)[0] & 0x4000:
            for inner in os.listdir(self.root + name):
                self._walk(name + "/" + inner, digests)
        else:
            digests[name] = self._digest(name)

    def _digest(self, name: str) -> str:
        digest = hashlib.sha256()
        with open(self.root + name, "rb") as file:
            while count := file.readinto(self._buffer):
                digest.update(self._buffer[:count])
        return binascii.hexlify(digest.digest()[:8]).decode()
