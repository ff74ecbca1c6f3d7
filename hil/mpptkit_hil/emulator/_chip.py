"""One RP2040 on rp2040py, from a reset to the next, with its slow paths taken out.

As it comes, rp2040py ends every USB read with an empty packet at once, so the guest never sleeps;
raises three alarms in each PWM period; and spends 0.3 µs on an instruction.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.rp2040 import RP2040
from rp2040py.usb.cdc import USBCDC

import mpptkit_hil.emulator._thumb as _thumb
from mpptkit.plant.gate_driver import Wave
from mpptkit_hil.emulator._thumb import BLOCKED, CYCLE_NS, KNOWN, KNOWN_COUNT, MOST_KNOWN

FLASH_SIZE = 2 << 20
_FLASH_START = 0x10000000
_IO_BANK = 0x40014
_PWM_FUNCTION = 4
_ALARMS = range(0x10, 0x20, 4)
_CONSOLE_OUTGOING = 0x90  # the buffer control of USB endpoint 2 IN
_CACHE_CONTROL, _FLUSH = 0x14000, 4
_MISS_CYCLES = 50  # an estimate: the address and eight bytes over four wires, at half the clock
# Status registers that a driver polls, and that reading does not change: ADC and I²C.
_POLLED = {0x4004C000} | {
    base + offset for base in (0x40044000, 0x40048000) for offset in (0x34, 0x70, 0x74, 0x78)
}


@cache
def _fast_path() -> Any:
    words, whole = numba.uint32[::1], numba.int64
    return _thumb.run.compile((*[words] * 4, whole[::1], whole, whole, numba.boolean, whole, whole))


def _raise_uart_interrupt(uart: Any) -> None:
    """rp2040py's transmit interrupt cannot be cleared. Its FIFO never fills, so none is due."""
    uart.rp2040.set_interrupt(uart.irq, bool(uart._interrupt_status & uart._interrupt_mask))


class _Quiet:
    def debug(self, component: str, message: str) -> None:
        """MicroPython touches many registers that rp2040py leaves out and would warn of."""

    info = warning = error = debug


class Chip:
    def __init__(self, flash: bytes, on_serial: Callable[[bytes], None]) -> None:
        mcu: Any = RP2040()
        self.mcu = mcu
        mcu.logger = _Quiet()
        mcu.load_bootrom(BOOTROM_B1)
        mcu.flash[: len(flash)] = flash
        mcu.core.pc = _FLASH_START
        self.clock = mcu.clock
        self.rebooting = False  # the watchdog has fired
        self.asleep_ns = 0.0
        self.polled = set(_POLLED)
        self.on_pins: Callable[[], None] = lambda: None  # an output may have changed
        self.on_pwm_write: Callable[[], None] = lambda: None
        self.on_exception: Callable[[int], None] = lambda number: None  # 0 for thread mode
        self._untaken: list[Callable[[], None]] | None = None
        self._stopped = False
        self._exception = 0
        self._stop_alarm = self.clock.create_alarm(self.stop)
        self._shared = np.zeros(_thumb.SHARED_SIZE, np.int64)
        views = mcu.core.registers, mcu.bootrom, mcu.flash, mcu.sram
        self._arrays = (*(np.frombuffer(view, np.uint32) for view in views), self._shared)
        self.count_cache_misses(True)
        mcu.watchdog.on_watchdog_trigger = self._reboot
        self._watch_cache()
        self._connect_usb(on_serial)
        self._sharpen_alarms()
        self._watch_outputs()
        for uart in mcu.uart:
            uart.check_interrupts = partial(_raise_uart_interrupt, uart)

    @property
    def cache_misses(self) -> int:
        return int(self._shared[_thumb.MISSES])

    def count_cache_misses(self, counted: bool) -> None:
        """Whether a miss of the flash cache takes time, as it does on a real chip."""
        self._shared[_thumb.MISS_CYCLES] = _MISS_CYCLES if counted else 0

    def stop(self) -> None:
        """Make `run` return after this instruction."""
        self._stopped = True

    def run(self, nanoseconds: float) -> None:
        core, clock, fast, arrays = self.mcu.core, self.clock, _fast_path(), self._arrays
        shared = self._shared.data
        self._stopped = False
        self._stop_alarm.schedule(nanoseconds)
        while not self._stopped:
            ahead = clock.nanos_to_next_alarm
            if core.waiting:
                self.asleep_ns += ahead
                clock.tick(ahead)
                continue
            if core.interrupts_updated:
                core.check_for_interrupts()
            if core.ipsr != self._exception:
                self._exception = core.ipsr
                self.on_exception(core.ipsr)
            budget = math.ceil(ahead / CYCLE_NS)
            pending = bool(core.pending_interrupts & core.enabled_interrupts)
            pending = pending or core.pending_pend_sv or core.pending_systick
            spent, core.apsr, core.pm = fast(
                *arrays, core.apsr, core.pm, pending, int(clock.nanos), budget
            )
            clock.tick(spent * CYCLE_NS)
            known = shared[KNOWN_COUNT]
            shared[KNOWN_COUNT] = 0
            if spent >= budget:
                continue
            if shared[BLOCKED] in self.polled and known < MOST_KNOWN:
                shared[KNOWN + 2 * known] = shared[BLOCKED]
                shared[KNOWN + 2 * known + 1] = self.mcu.read_uint32(shared[BLOCKED])
                shared[KNOWN_COUNT] = known + 1
            else:
                clock.tick(core.execute_instruction() * CYCLE_NS)
        shared[KNOWN_COUNT] = 0

    def send(self, data: bytes) -> None:
        self._unsent += data
        self._answer_read()

    @contextmanager
    def host_not_reading(self) -> Iterator[None]:
        """Meanwhile the console's packets stay in the chip, as when a terminal hangs."""
        untaken: list[Callable[[], None]] = []
        self._untaken = untaken
        try:
            yield
        finally:
            self._untaken = None
            for take in untaken:
                take()

    def duty(self, pin: int) -> float:
        """The share of the time for which a pin is driven high."""
        level, edge = self.wave(pin) or Wave(False)
        return edge if level else 1 - edge

    def wave(self, pin: int) -> Wave | None:
        """A pin through one PWM period, or None if it is not driven."""
        gpio = self.mcu.gpio[pin]
        if gpio.function_select != _PWM_FUNCTION:
            driven = gpio.value in (GPIOPinState.HIGH, GPIOPinState.LOW)
            return Wave(gpio.value == GPIOPinState.HIGH) if driven else None
        channel = self.mcu.pwm.channels[pin >> 1 & 7]
        level = (channel.alarm_b if pin & 1 else channel.alarm_a).target
        if channel.timer.enable:
            share = min(level / (channel.timer.top + 1), 1.0)
        else:
            share = float(channel.timer.counter < level)  # a halted slice freezes its pins
        return Wave(not channel.csr & 4 << (pin & 1), share)

    def _reboot(self) -> None:
        self.rebooting = self._stopped = True

    def _connect_usb(self, on_serial: Callable[[bytes], None]) -> None:
        """Leave a read unanswered until there is data, as a USB host does."""
        usb = self.mcu.usb_ctrl
        self.cdc = USBCDC(usb)
        self.cdc.on_serial_data = lambda data: on_serial(bytes(data))
        self._unsent = bytearray()
        self._open_read: tuple[int, int] | None = None
        control_read = usb.on_endpoint_read

        def on_read(endpoint: int, size: int) -> None:
            if endpoint == 0:
                control_read(endpoint, size)
            else:
                self._open_read = endpoint, size
                self._answer_read()

        def on_buffer_control(offset: int, value: int) -> None:
            if offset == _CONSOLE_OUTGOING and self._untaken is not None:
                self._untaken[:] = [partial(take, offset, value)]
            else:
                take(offset, value)

        take, usb.dpram_updated = usb.dpram_updated, on_buffer_control
        usb.on_endpoint_read = on_read

    def _answer_read(self) -> None:
        if self._open_read and self._unsent:
            (endpoint, size), self._open_read = self._open_read, None
            self.mcu.usb_ctrl.endpoint_read_done(endpoint, self._unsent[:size])
            del self._unsent[:size]

    def _watch_cache(self) -> None:
        """Each write to flash ends by emptying the cache."""
        control = self.mcu.peripherals[_CACHE_CONTROL]
        write = control.write_uint32

        def write_register(offset: int, value: int) -> None:
            write(offset, value)
            if offset == _FLUSH:
                self._shared[_thumb.LINES :] = 0

        control.write_uint32 = write_register

    def _sharpen_alarms(self) -> None:
        """Fire an alarm as the counter reaches it. rp2040py is up to 1 µs early."""
        timer = self.mcu.timer
        write = timer.write_uint32

        def write_register(offset: int, value: int) -> None:
            write(offset, value)
            if offset in _ALARMS:
                micros, part = divmod(self.clock.nanos, 1000)
                wait = (value - int(micros) & 0xFFFFFFFF) * 1000 - part
                timer.alarms[_ALARMS.index(offset)].clock_alarm.schedule(max(wait, 0))

        timer.write_uint32 = write_register

    def _watch_outputs(self) -> None:
        """Instead of toggling PWM pins, latch a new level once, at the end of the period."""
        pwm, bank = self.mcu.pwm, self.mcu.peripherals[_IO_BANK]
        write_pwm, write_bank = pwm.write_uint32, bank.write_uint32

        def latch(channel: Any) -> None:
            channel._update_double_buffered()
            channel.alarm_bottom.enable = False
            self.on_pins()

        def write_pwm_register(offset: int, value: int) -> None:
            write_pwm(offset, value)
            if offset // 0x14 < len(pwm.channels):
                pwm.channels[offset // 0x14].alarm_bottom.enable = True
            self.on_pwm_write()
            self.on_pins()

        def write_bank_register(offset: int, value: int) -> None:
            write_bank(offset, value)
            self.on_pins()

        for channel in pwm.channels:
            channel.alarm_a.enable = channel.alarm_b.enable = channel.alarm_bottom.enable = False
            channel.alarm_bottom.callback = lambda channel=channel: latch(channel)
        pwm.write_uint32, bank.write_uint32 = write_pwm_register, write_bank_register
        for gpio in self.mcu.gpio:
            gpio.add_listener(lambda new, old: self.on_pins())
