"""The Pico W's radio: rp2040py's CYW43439, reached a transfer at a time, and an access point.

rp2040py clocks every bit through the PIO. Here the driver's DMA goes straight to the chip, and
ends when the bus would have finished (pico-sdk's cyw43_bus_pio_spi.c), which is far quicker.
"""

from typing import Any

from rp2040py.external.cyw43 import bus as cyw43
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals import dma

from mpptkit_hil.emulator._chip import Chip
from mpptkit_hil.emulator.lan import Lan

_POWER_PIN, _DATA_PIN, _SELECT_PIN = 23, 24, 25
_WORD_NS = 32 * 32  # at 31.25 MHz
_PIOS = 0x50200, 0x50300
_FDEBUG = 0x008
_DMA_BASE = 0x50000000
_PIO_REQUESTS = 16  # DMA requests below this are the PIOs'; bit 2 marks those that receive
_SET_PASSWORD = 268  # WLC_SET_WSEC_PMK
_NO_NETWORKS, _FAILED = 3, 1


class _Pio:
    """All that the driver asks of it: whether the last word has gone out."""

    stalled = True

    def read_uint32(self, offset: int) -> int:
        return 0xFFFFFFFF if offset == _FDEBUG and self.stalled else 0

    def write_uint32(self, offset: int, value: int) -> None:
        pass

    def write_uint32_atomic(self, offset: int, value: int, kind: int) -> None:
        pass


class Radio(cyw43.GSPIBus):
    def __init__(self, chip: Chip, lan: Lan) -> None:
        super().__init__()
        self._mcu, self._lan, self._pio = chip.mcu, lan, _Pio()
        self._data_pin = self._mcu.gpio[_DATA_PIN]
        self._wanted = self._password = b""
        self._joined = False
        self._reading: Any = None
        self._done = chip.clock.create_alarm(self._finish)
        self._credit = self._bus_data_credit
        self.nat_bridge = self  # type: ignore[assignment]
        lan.attach(self._deliver)
        for base in _PIOS:
            self._mcu.peripherals[base] = self._pio
            chip.polled.add(base << 12 | _FDEBUG)
        for channel in self._mcu.dma.channels:
            self._divert(channel)
            chip.polled |= {_DMA_BASE + 0x40 * channel.index + at for at in dma.CTRL_REGS}
        self._mcu.gpio[_SELECT_PIN].add_listener(
            lambda new, old: self._on_cs_change(new != GPIOPinState.HIGH)
        )
        self._mcu.gpio[_POWER_PIN].add_listener(
            lambda new, old: self.power_off() if old == GPIOPinState.HIGH else None
        )

    def watch(self) -> None:
        """Let go of an access point that has vanished."""
        if self._joined and not self._lan.on_air:
            self._joined = False
            self.queue_rx_packet(self._build_async_event(cyw43.CYW43_EV_LINK, 0))

    def handle_outbound_ethernet_frame(self, frame: bytes) -> None:
        if self._joined:
            self._lan.receive(frame)

    def reset(self) -> None:
        self._joined = False

    def _deliver(self, frame: bytes) -> None:
        if self._joined:
            self.queue_rx_ethernet_frame(frame)

    def _activate_rx_packet(self, data: bytes) -> None:
        """Grant credit by what the driver has sent. rp2040py's runs away as frames come in."""
        super()._activate_rx_packet(data[:9] + bytes([self._credit]) + data[10:])

    def _write_wlan(self, data: bytes) -> None:
        self._credit = data[4] + 8 & 255
        if data[5] & 15 == cyw43.CONTROL_HEADER:
            command = int.from_bytes(data[12:16], "little")
            payload = data[cyw43.SDPCM_HEADER_LEN + cyw43.IOCTL_HEADER_LEN :]
            if command == _SET_PASSWORD:
                self._password = payload[4 : 4 + payload[0]]
            elif command == cyw43.WLC_SET_SSID:
                self._wanted = payload[4 : 4 + payload[0]]
        super()._write_wlan(data)

    def _queue_join_events(self) -> None:
        lan = self._lan
        if not lan.on_air or self._wanted != lan.name.encode():
            self.queue_rx_packet(self._build_async_event(cyw43.CYW43_EV_SET_SSID, _NO_NETWORKS))
        elif self._password != lan.password.encode():
            self.queue_rx_packet(self._build_async_event(cyw43.CYW43_EV_AUTH, _FAILED))
        else:
            self._joined = True
            super()._queue_join_events()

    def _divert(self, channel: Any) -> None:
        others = channel.schedule_transfer

        def schedule() -> None:
            if channel.treq >= _PIO_REQUESTS:
                others()
            elif channel.treq & 4:
                self._reading = channel
                self._done.schedule((1 + channel._trans_count) * _WORD_NS)
            else:
                self._command(channel)

        channel.schedule_transfer = schedule

    def _command(self, channel: Any) -> None:
        read, at, count = self._mcu.read_uint32, channel._read_addr, channel._trans_count
        first, *rest = (self._word(cyw43._swap_bytes(read(at + 4 * n))) for n in range(count))
        command = cyw43._decode_header(first)
        if command.write:
            value = cyw43._words_to_value(rest, command.size)
            self.write_register(command.function, command.address, command.size, value)
        else:
            self._start_response(command)
        channel._ctrl &= ~dma.BUSY
        self._pio.stalled = False
        self._done.schedule(count * _WORD_NS)

    def _finish(self) -> None:
        channel, self._reading = self._reading, None
        self._pio.stalled = True
        if channel:
            for at in range(0, 4 * channel._trans_count, 4):
                word = int.from_bytes(self._response_bytes[at : at + 4], "little")
                self._mcu.write_uint32(channel._write_addr + at, word)
            channel._ctrl &= ~dma.BUSY
