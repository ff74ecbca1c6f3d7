"""A compiled fast path for rp2040py's Cortex-M0+: the same instructions and the same cycle counts.

There are two exceptions. Pushing LR costs a cycle here, like any other register, and none there.
And flash is read through the chip's cache: 16 kB, two ways, 8-byte lines (RP2040 datasheet, 2.6.3).
It runs whatever touches only registers, memory, the divider, the spin locks and the microsecond
counter, and stops before anything else, which rp2040py then executes. Encodings are those of the
ARMv6-M Architecture Reference Manual, chapter A5. It is one file because numba's cache notices a
change only in the file of the function that it is asked for.
"""

# To numba, `int` and `np.int64` are one type.
# mypy: disable-error-code="return-value, assignment"

from typing import Any

import numpy as np
from numba import njit

CYCLE_NS = 8  # 125 MHz

# The `shared` array: where the last run stopped, the SIO's state, and status registers known to
# keep their value until the next write or alarm, as (address, value) pairs. Then the cache: what a
# miss costs, how many there have been, and each set's two lines, the one used last first.
BLOCKED, DIVIDEND, DIVISOR, QUOTIENT, REMAINDER, DIVIDER_STATUS, LOCKS, KNOWN_COUNT = range(8)
KNOWN, MOST_KNOWN = 8, 4
MISS_CYCLES = KNOWN + 2 * MOST_KNOWN
MISSES, LINES = MISS_CYCLES + 1, MISS_CYCLES + 2
_SETS = 1024
SHARED_SIZE = LINES + 2 * _SETS

_WORD = 0xFFFFFFFF
_ROM_END, _FLASH, _FLASH_END = 0x4000, 0x10000000, 0x11000000
_RAM, _RAM_END = 0x20000000, 0x20042000
_SIO, _TIME_HIGH, _TIME_LOW = 0xD0000000, 0x40054024, 0x40054028
_SP, _LR, _PC = 13, 14, 15

# Without reference counts, passing an array to a helper costs nothing.
_compiled = njit(cache=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]


@_compiled
def _signed(value: int, bits: int) -> int:
    return (value & (1 << bits) - 1 ^ 1 << bits - 1) - (1 << bits - 1)


@_compiled
def _add(a: int, b: int, carry: int) -> tuple[int, int, int]:
    total = a + b + carry
    return total & _WORD, total >> 32, (~(a ^ b) & (a ^ total)) >> 31 & 1


@_compiled
def _shift(kind: int, value: int, amount: int, carry: int) -> tuple[int, int]:
    """LSL, LSR, ASR or ROR, with the carry out."""
    if amount == 0:
        return value, carry
    if kind == 3:
        amount &= 31
        value = (value >> amount | value << 32 - amount) & _WORD
        return value, value >> 31
    amount = min(amount, 33)
    if kind == 0:
        return value << amount & _WORD, value << amount >> 32 & 1
    if kind == 2:
        value = _signed(value, 32)
    return value >> amount & _WORD, value >> amount - 1 & 1


@_compiled
def _calculate(kind: int, a: int, b: int, c: int, v: int) -> tuple[int, int, int]:
    """The sixteen register-to-register operations, with carry and overflow."""
    if kind == 0 or kind == 8:  # AND, TST
        return a & b, c, v
    if kind == 1:
        return a ^ b, c, v
    if kind <= 4 or kind == 7:
        value, c = _shift(3 if kind == 7 else kind - 2, a, b & 255, c)
        return value, c, v
    if kind == 5 or kind == 11:  # ADC, CMN
        return _add(a, b, c if kind == 5 else 0)
    if kind == 6 or kind == 10:  # SBC, CMP
        return _add(a, b ^ _WORD, c if kind == 6 else 1)
    if kind == 9:
        return _add(0, b ^ _WORD, 1)
    if kind == 12:
        return a | b, c, v
    if kind == 13:
        return a * b & _WORD, c, v
    return (a & ~b if kind == 14 else b ^ _WORD), c, v


@_compiled
def _holds(condition: int, n: int, z: int, c: int, v: int) -> bool:
    tests = z | c << 1 | n << 2 | v << 3 | (c & ~z) << 4 | (n ^ v ^ 1) << 5
    tests |= ((n ^ v ^ 1) & ~z) << 6
    return (tests >> (condition >> 1) ^ condition) & 1 == 1


@_compiled
def _load(address: int, rom: Any, flash: Any, ram: Any) -> int:
    """The word that holds `address`, shifted so that this byte is lowest. -1 outside memory."""
    if _FLASH <= address < _FLASH_END:
        word = flash[np.uint64(address - _FLASH >> 2)]
    elif _RAM <= address < _RAM_END:
        word = ram[np.uint64(address - _RAM >> 2)]
    elif address < _ROM_END:
        word = rom[np.uint64(address >> 2)]
    else:
        return -1
    return int(np.int64(word) >> (address & 3) * 8)


@_compiled
def _wait_for_flash(address: int, shared: Any) -> int:
    """The cycles lost in reading `address`. A miss replaces the line of its set used longer ago."""
    if not _FLASH <= address < _FLASH_END:
        return 0
    line = address >> 3
    at = np.uint64(LINES + 2 * (line & _SETS - 1))
    newer = shared[at]
    if newer == line:
        return 0
    older = shared[at + np.uint64(1)]
    shared[at], shared[at + np.uint64(1)] = line, newer
    if older == line:
        return 0
    shared[MISSES] += 1
    return shared[MISS_CYCLES]


@_compiled
def _read_register(address: int, shared: Any, time_ns: int) -> int:
    offset = address - _SIO
    if offset == 0:  # CPUID
        return 0
    if 0x100 <= offset < 0x180:
        free = ~shared[LOCKS] & 1 << (offset >> 2 & 31)
        shared[LOCKS] |= free
        return free
    if offset == 0x5C:
        return shared[LOCKS]
    if 0x60 <= offset < 0x70:
        return shared[DIVIDEND + (offset >> 2 & 1)]
    if 0x70 <= offset <= 0x78:
        if offset == 0x70:
            shared[DIVIDER_STATUS] &= 1
        return shared[QUOTIENT + (offset >> 2 & 3)]
    if address == _TIME_LOW or address == _TIME_HIGH:  # noqa: SIM109
        return time_ns // 1000 >> (32 if address == _TIME_HIGH else 0) & _WORD
    for slot in range(shared[KNOWN_COUNT]):
        if shared[KNOWN + 2 * slot] == address:
            return shared[KNOWN + 2 * slot + 1]
    return -1


@_compiled
def _write_register(address: int, value: int, shared: Any) -> bool:
    offset = address - _SIO
    if 0x100 <= offset < 0x180:
        shared[LOCKS] &= ~(1 << (offset >> 2 & 31))
        return True
    if not 0x60 <= offset < 0x78:
        return False
    shared[DIVIDER_STATUS] = 3
    shared[(QUOTIENT if offset >= 0x70 else DIVIDEND) + (offset >> 2 & 1)] = value
    if offset < 0x70:
        top, bottom = shared[DIVIDEND], shared[DIVISOR]
        if offset >= 0x68:
            top, bottom = _signed(top, 32), _signed(bottom, 32)
        quotient = abs(top) // abs(bottom) if bottom else -1
        if (top < 0) != (bottom < 0):
            quotient = -quotient
        shared[QUOTIENT], shared[REMAINDER] = quotient & _WORD, top - quotient * bottom & _WORD
    return True


@_compiled
def _operand(op: int, pc: int, r: Any) -> tuple[int, int, int, bool, bool]:
    """Of a single load or store: address, bytes, register, is a load, extends the sign."""
    group, loads = op >> 12, op & 0x800 != 0
    if group == 4:
        return (pc + 4 & ~3) + (op & 255) * 4, 4, op >> 8 & 7, True, False
    if group == 9:
        return np.int64(r[_SP]) + (op & 255) * 4 & _WORD, 4, op >> 8 & 7, loads, False
    base = np.int64(r[op >> 3 & 7])
    if group == 5:
        kind = op >> 9 & 7
        size = 0x21241124 >> 4 * kind & 7
        return base + np.int64(r[op >> 6 & 7]) & _WORD, size, op & 7, kind >= 3, kind & 3 == 3
    size = 4 if group == 6 else group - 6
    return base + (op >> 6 & 31) * size & _WORD, size, op & 7, loads, False


@_compiled
def _transfer(op: int, pc: int, r: Any, memory: Any, shared: Any, time_ns: int) -> int:
    """One load or store. Like the functions below, returns its cycles, or 0 to decline it."""
    rom, flash, ram = memory
    address, size, register, loads, extends = _operand(op, pc, r)
    if address & size - 1:
        return 0
    mask, cycles = (1 << 8 * size) - 1, 2
    if loads:
        value = _load(address, rom, flash, ram)
        if value < 0:
            value = _read_register(address, shared, time_ns) if size == 4 else -1
            if value < 0:
                shared[BLOCKED] = address if size == 4 else 0
                return 0
            cycles = 1 if address >= _SIO else 4  # the APB bus adds wait states
        r[register] = _signed(value, 8 * size) & _WORD if extends else value & mask
        return cycles + _wait_for_flash(address, shared)
    value = np.int64(r[register])
    if not _RAM <= address < _RAM_END:
        return 1 if size == 4 and _write_register(address, value, shared) else 0
    index, shift = np.uint64(address - _RAM >> 2), (address & 3) * 8
    ram[index] = np.int64(ram[index]) & ~(mask << shift) | (value & mask) << shift
    return cycles


@_compiled
def _transfer_many(op: int, r: Any, memory: Any, shared: Any) -> int:
    """PUSH, POP, STM or LDM."""
    rom, flash, ram = memory
    stack, loads = op < 0xC000, op & 0x800 != 0
    base, listed = (_SP, op & 511) if stack else (op >> 8 & 7, op & 255)
    count = 0
    for bit in range(9):
        count += listed >> bit & 1
    start = np.int64(r[base]) - (4 * count if stack and not loads else 0)
    end = start + 4 * count
    readable = loads and start >= _FLASH and end <= _FLASH_END
    if start & 3 or not (readable or (start >= _RAM and end <= _RAM_END)):
        return 0
    returns = loads and listed >= 256
    if returns and _load(end - 4, rom, flash, ram) >> 28 == 15:
        return 0  # from an exception
    address, cycles = start, 1 + count + returns
    for bit in range(9):
        if listed >> bit & 1:
            cycles += _wait_for_flash(address, shared)
            if not loads:
                ram[np.uint64(address - _RAM >> 2)] = r[bit if bit < 8 else _LR]
            elif bit < 8:
                r[bit] = _load(address, rom, flash, ram)
            else:
                r[_PC] = _load(address, rom, flash, ram) & ~1
            address += 4
    if stack or not (loads and listed >> base & 1):
        r[base] = start if stack and not loads else end
    return cycles


@_compiled
def _move_high(op: int, pc: int, r: Any) -> int:
    """ADD, MOV, BX or BLX with any register."""
    kind, source, target = op >> 8 & 3, op >> 3 & 15, op >> 4 & 8 | op & 7
    value = pc + 4 if source == _PC else np.int64(r[source])
    if kind == 3:
        if value >> 28 == 15 or source == _PC:
            return 0
        if op & 0x80:
            r[_LR] = pc + 3
        target = _PC
    elif kind == 0:
        value += pc + 4 if target == _PC else np.int64(r[target])
    r[target] = value & _WORD & ~(1 if target == _PC else 3 if target == _SP else 0)
    return 2 if target == _PC else 1


@_compiled
def _miscellaneous(op: int, pc: int, r: Any) -> int:
    """Address arithmetic, extension and byte reversal."""
    value = np.int64(r[op >> 3 & 7])
    if op < 0xB000:
        base = np.int64(r[_SP]) if op & 0x800 else pc + 4 & ~3
        r[op >> 8 & 7] = base + (op & 255) * 4 & _WORD
    elif op >> 8 == 0xB0:
        r[_SP] = np.int64(r[_SP]) + (op & 127) * (-4 if op & 128 else 4) & _WORD
    elif op >> 8 == 0xB2:
        bits = 8 if op & 64 else 16
        r[op & 7] = value & (1 << bits) - 1 if op & 128 else _signed(value, bits) & _WORD
    elif op >> 7 == 0x174:
        value = value >> 8 & 0xFF00FF | value << 8 & 0xFF00FF00
        r[op & 7] = value if op & 64 else (value >> 16 | value << 16) & _WORD
    elif op != 0xBF00:
        return 0
    return 1


@_compiled
def run(
    r: Any, rom: Any, flash: Any, ram: Any, shared: Any,
    apsr: int, masked: int, pending: bool, time_ns: int, budget: int,
) -> tuple[int, int, int]:  # fmt: skip
    """Run until `budget` cycles are spent or an instruction is declined.

    `masked` is PRIMASK; `pending` says that clearing it may raise an interrupt.
    Returns the cycles spent, the APSR and PRIMASK.
    """
    n, z, c, v = apsr >> 31, apsr >> 30 & 1, apsr >> 29 & 1, apsr >> 28 & 1
    memory = rom, flash, ram
    shared[BLOCKED] = spent = 0
    while spent < budget:
        pc = np.int64(r[_PC]) & ~1
        op = _load(pc, rom, flash, ram) & 0xFFFF
        spent += _wait_for_flash(pc, shared)
        r[_PC] = pc + 2
        cycles = 1
        if op < 0x4400 or op >> 8 == 0x45:  # everything that sets flags
            target = op & 7
            if op < 0x1800:
                amount = op >> 6 & 31 or (32 if op >= 0x800 else 0)
                value, c = _shift(op >> 11, np.int64(r[op >> 3 & 7]), amount, c)
            elif op < 0x2000:
                b, minus = op >> 6 & 7 if op & 0x400 else np.int64(r[op >> 6 & 7]), op >> 9 & 1
                value, c, v = _add(np.int64(r[op >> 3 & 7]), b ^ _WORD * minus, minus)
            elif op < 0x4000:
                value, target, minus = op & 255, op >> 8 & 7, op >> 11 & 1
                if op >= 0x2800:
                    value, c, v = _add(np.int64(r[target]), value ^ _WORD * minus, minus)
                    target = -1 if op < 0x3000 else target
            else:
                kind, source = op >> 6 & 15, op >> 3 & 7
                if op >= 0x4400:
                    kind, source, target = 10, op >> 3 & 15, op >> 4 & 8 | target
                value, c, v = _calculate(kind, np.int64(r[target]), np.int64(r[source]), c, v)
                target = -1 if 0xD00 >> kind & 1 else target  # TST, CMP and CMN keep no result
            n, z = value >> 31, np.int64(value == 0)
            if target >= 0:
                r[target] = value
        elif op < 0x4800:
            cycles = _move_high(op, pc, r)
        elif op < 0xA000:
            cycles = _transfer(op, pc, r, memory, shared, time_ns + spent * CYCLE_NS)
        elif 0xD000 <= op < 0xDE00:
            if _holds(op >> 8 & 15, n, z, c, v):
                r[_PC], cycles = pc + 4 + 2 * _signed(op, 8), 2
        elif op >> 12 == 12 or op & 0xF600 == 0xB400:
            cycles = _transfer_many(op, r, memory, shared)
        elif op >> 11 == 0x1C:
            r[_PC], cycles = pc + 4 + 2 * _signed(op, 11), 2
        elif op == 0xB672:  # CPSID
            masked = 1
        elif op < 0xC000:
            cycles = _miscellaneous(op, pc, r)
        else:
            second = _load(pc + 2, rom, flash, ram) & 0xFFFF
            spent += _wait_for_flash(pc + 2, shared)
            r[_PC], cycles = pc + 4, 3
            if op >> 11 == 0x1E and second & 0xD000 == 0xD000:  # BL
                sign = op >> 10 & 1
                high = sign << 2 | (second >> 13 ^ sign ^ 1) << 1 & 2 | (second >> 11 ^ ~sign) & 1
                offset = _signed(high << 22 | (op & 1023) << 12 | (second & 2047) << 1, 25)
                r[_LR], r[_PC] = pc + 5, pc + 4 + offset & _WORD
            elif op == 0xF3EF and second & 0xF8FF == 0x8010:  # MRS from PRIMASK
                r[second >> 8 & 7] = masked
            elif op & 0xFFF0 == 0xF380 and second == 0x8810 and not pending:  # MSR to PRIMASK
                masked = np.int64(r[op & 15]) & 1
            elif op != 0xF3BF or second & 0xFFE0 != 0x8F40:  # but for DSB and DMB
                cycles = 0
        if cycles == 0:
            r[_PC] = pc
            break
        spent += cycles
    return spent, n << 31 | z << 30 | c << 29 | v << 28, masked
