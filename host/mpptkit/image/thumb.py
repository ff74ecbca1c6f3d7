"""Keep an RP2040's machine code from looking like a pointer into its heap.

Viper ends each comparison with two instructions that read as the address 0x2001E000. A collection
scans code like any other block, and so goes first to whatever lies there. That can undo the order
of `mppt.boards.collector`, and double its time.
"""

import re

# b<condition> yes; movs r0, #0; b end; yes: movs r0, #1; end:
_COMPARISON = re.compile(rb"\x01([\xd0-\xdd])\x00\x20\x00\xe0\x01\x20")
# After the opposite branch: movs r0, #1; b end; no: eors r0, r0; end:
_TURNED_ROUND = b"\x01\x20\x00\xe0\x40\x40"


def without_false_pointers(module: bytes) -> bytes:
    """An .mpy file of the same length, whose code does the same."""
    return _COMPARISON.sub(lambda found: bytes([1, found[1][0] ^ 1]) + _TURNED_ROUND, module)
