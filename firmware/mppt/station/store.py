"""Records that outlast a power cut: a line `mpptkit VERSION CRC32`, then JSON."""

import binascii
import json
import os

FOLDER = "mppt-data"
VERSION = 1


class Store:
    def __init__(self, root: str) -> None:
        self._folder = root + FOLDER
        self.damaged: list[str] = []  # the names of records that could not be used
        self._newer: list[str] = []

    def read(self, name: str) -> dict:
        """The record, or an empty one."""
        try:
            with open(self._folder + "/" + name, "rb") as file:
                header, body = file.readline().split(), file.read()
        except OSError:
            return {}
        try:
            if int(header[1].decode()) > VERSION:
                self._newer.append(name)
            elif int(header[2].decode(), 16) == binascii.crc32(body):
                return dict(json.loads(body))
        except (IndexError, TypeError, ValueError):
            pass
        self.damaged.append(name)
        return {}

    def write(self, name: str, record: dict) -> None:
        """Replace the record in one step. Call it only with the gate low."""
        if name in self._newer:
            raise OSError("newer firmware wrote the %s record" % name)
        try:
            os.mkdir(self._folder)
        except OSError:
            pass  # it exists, or the write below fails too
        path, body = self._folder + "/" + name, json.dumps(record).encode()
        with open(path + ".tmp", "wb") as file:
            file.write(("mpptkit %d %08x\n" % (VERSION, binascii.crc32(body))).encode() + body)
        getattr(os, "replace", os.rename)(path + ".tmp", path)  # Windows will not rename over
        if name in self.damaged:
            self.damaged.remove(name)
