"""Prove the device key without sending it: sign the board's challenge with the request."""

import binascii
import hashlib
import os

from mppt.compat import const

_LIFE_MS = const(60_000)  # after which a request that someone has held back is worthless


def hmac(key: bytes, *parts: bytes) -> bytes:
    """HMAC-SHA256 (RFC 2104) in hexadecimal, for a key of up to 64 bytes."""
    inner = hashlib.sha256(bytes(byte ^ 0x36 for byte in key) + b"\x36" * (64 - len(key)))
    for part in parts:
        inner.update(part)
    outer = hashlib.sha256(bytes(byte ^ 0x5C for byte in key) + b"\x5c" * (64 - len(key)))
    outer.update(inner.digest())
    return binascii.hexlify(outer.digest())


def sign(key: str, challenge: bytes, path: bytes, body: bytes) -> bytes:
    return hmac(key.encode(), challenge, b"\n", path, b"\n", body)


class Lock:
    """A challenge opens it once. Only success or age replaces one, so no stranger can spoil it."""

    def __init__(self, key: str, seed: bytes = b"") -> None:
        self._key = key
        self.challenge = seed
        self._renew()

    def age(self, elapsed_ms: int) -> None:
        self._age_ms += elapsed_ms
        if self._age_ms > _LIFE_MS:
            self._renew()

    def opens(self, signature: bytes, path: bytes, body: bytes) -> bool:
        expected = sign(self._key, self.challenge, path, body)
        # Compared as digests, so that the time taken tells nothing of the expected one.
        if hashlib.sha256(signature).digest() != hashlib.sha256(expected).digest():
            return False
        self._renew()
        return True

    def _renew(self) -> None:
        fresh = hashlib.sha256(self.challenge + os.urandom(16)).digest()
        self.challenge, self._age_ms = binascii.hexlify(fresh[:16]), 0
