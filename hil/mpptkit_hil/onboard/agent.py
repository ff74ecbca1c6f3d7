"""Run the control core one tick at a time, on readings that come over the serial link.

A frame is a line: "#", ">" to the board or "<" from it, a sequence number of four hexadecimal
digits, the message, and a CRC-32 of eight. To a prompt that has taken over, it is only a comment.
"""

# This is MicroPython: its `time` and `os` differ, and it has no starred displays.
# mypy: disable-error-code="attr-defined"
# ruff: noqa: UP031

import binascii
import gc
import io
import os
import sys
import time

FOLDER = "/mpptkit-hil"


def frame(direction: bytes, number: int, message: bytes) -> bytes:
    body = b"#" + direction + ("%04x" % number).encode() + message
    return body + ("%08x\n" % binascii.crc32(body)).encode()


def unframe(direction: bytes, line: bytes) -> "tuple[int, bytes] | None":
    """The number and message of the line's frame, if it is whole."""
    start = line.rfind(b"#" + direction)
    line = line[start:].rstrip()
    if start < 0 or len(line) < 14 or line[-8:] != ("%08x" % binascii.crc32(line[:-8])).encode():
        return None
    return int(line[2:6].decode(), 16), line[6:-8]


class RamFolder:
    """As much of a file system as `import` needs."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def mount(self, *_options: object) -> None:
        pass

    umount = mount

    def stat(self, path: str) -> tuple:
        if path in self.files:
            return (0x8000,) + (0,) * 9
        if any(name.startswith(path + "/") for name in self.files):
            return (0x4000,) + (0,) * 9
        raise OSError(2)

    def open(self, path: str, _mode: str) -> io.BytesIO:
        return io.BytesIO(self.files[path])


def _place(error: Exception) -> str:
    """The innermost line of a user's tracker that it came through, if any."""
    stream = io.StringIO()
    sys.print_exception(error, stream)
    places = [line[7:] for line in stream.getvalue().split("\n") if line.startswith("  File ")]
    own = [place for place in places if not place.startswith((places[0].split(",")[0], '"mppt/'))]
    return "(%s)" % own[-1].replace('"', "") if own else ""


class Agent:
    """Each `do_` method answers the message that starts with its name."""

    def __init__(self, folder: RamFolder) -> None:
        import micropython

        if hasattr(micropython, "alloc_emergency_exception_buf"):  # or else it has a fixed one
            micropython.alloc_emergency_exception_buf(128)  # for the line of an error in a tick
        self._files = folder.files
        self._pieces: list[bytes] = []
        self._lock, self._unlock = micropython.heap_lock, micropython.heap_unlock
        self._told = ""

    def do_hello(self, words: list) -> str:
        about = sys.implementation
        flashed = bool(globals().get("SAFE_PINS"))  # which the firmware's boot.py has driven low
        return "%d %d %s" % (about._mpy, flashed, about._machine)

    def do_low(self, words: list, level: int = 0) -> str:
        from machine import Pin

        for word in words:
            Pin(int(word), Pin.OUT, value=level)
        return ""

    def do_high(self, words: list) -> str:
        return self.do_low(words, 1)

    def do_put(self, words: list) -> str:
        gc.collect()  # what lasts, if strewn among garbage, leaves no gap large enough for a file
        self._pieces.append(binascii.a2b_base64(words[0]))
        return ""

    def do_keep(self, words: list) -> str:
        """Make a file of the pieces."""
        pieces, self._pieces = self._pieces, []
        gc.collect()
        self._files["/" + words[0]] = b"".join(pieces)
        return ""

    def do_start(self, words: list) -> str:
        gc.collect()
        gc.threshold(8192)  # as in `do_put`, for the modules
        from mppt.controller import Controller
        from mppt.image import decode

        self._told = ""
        self._controller = None
        gc.collect()
        self._controller = Controller(decode(self._files["/image"]))
        gc.threshold(-1)
        for name in sys.modules:  # a loaded module's file only takes room from the next image
            if name.startswith("mppt."):
                self._files.pop("/%s.mpy" % name.replace(".", "/"), None)
        return ""

    def do_t(self, words: list) -> str:
        """Takes three counts, the time (-1 for no `service`), and slow readings in pairs.

        Gives the duty, the enable, the tick's time in µs, and the status if it has changed.
        """
        controller = self._controller
        assert controller
        v_count, i_count, out_count, now_ms, *slow = [int(word) for word in words]
        for at in range(0, len(slow), 2):
            controller.inputs.report(slow[at], slow[at + 1])
        switched = controller.switching
        self._lock()  # as in a hard interrupt
        try:
            began_us = time.ticks_us()
            duty = controller.tick(v_count, i_count, out_count)
            took_us = time.ticks_diff(time.ticks_us(), began_us)
        finally:
            self._unlock()
        answer = "%d %d %d" % (duty, controller.switching, took_us)
        served = now_ms >= 0 and controller.service(now_ms)
        if self._told and not (served or slow) and controller.switching == switched:
            return answer
        words = [controller.state, controller.reason, controller.charger.stage]
        words.append(controller.outlet.state if controller.outlet else "")
        status = " ".join(words + controller.notices())
        if status == self._told:
            return answer
        self._told = status
        return answer + " " + status

    def do_probe(self, words: list) -> str:
        from mppt.image import decode

        sections = decode(self._files["/image"])
        return " ".join(str(each) for each in getattr(__import__("probes"), words[0])(sections))

    def do_quit(self, words: list) -> str:
        return ""

    def answer(self, message: bytes) -> bytes:
        name, *words = message.decode().split()
        try:
            return ("=" + getattr(self, "do_" + name)(words)).encode()
        except Exception as error:
            words = ("%s: %s %s" % (type(error).__name__, error, _place(error))).split()
            return ("!" + " ".join(words).replace("#", "")).encode()

    def serve(self) -> None:
        number, reply = 0, b""
        while True:
            try:
                line = sys.stdin.readline().encode()
            except UnicodeError:
                line = b"noise"
            if not line or line.strip() in (b"\x03", b"\x03\x03"):
                return  # the host has gone, or another program wants the prompt
            received = unframe(b">", line)
            if received and received[0] == number + 1 & 0xFFFF:
                number = received[0]
                reply = frame(b"<", number, self.answer(received[1]))
            elif not received:
                sys.stdout.write("#<?\n")
                continue
            elif received[0] != number:
                continue  # a late copy of an old one. A copy of the last gets its answer again.
            sys.stdout.write(reply.decode())
            if received[1] == b"quit":
                return


def main() -> None:
    import micropython

    folder = RamFolder()
    os.mount(folder, FOLDER)
    path = sys.path[:]
    sys.path[:] = [FOLDER]
    micropython.kbd_intr(-1)  # line noise must not be taken for Ctrl-C
    try:
        Agent(folder).serve()
    finally:
        micropython.kbd_intr(3)
        sys.path[:] = path
        os.umount(FOLDER)


if __name__ == "__main__":
    main()
