"""The main loop's other work: count, log, report, answer, and save at the right moment."""

from mppt import reasons
from mppt.compat import TYPE_CHECKING, const
from mppt.station import Refusal
from mppt.station.site import Site
from mppt.station.terminal import Terminal

if TYPE_CHECKING:
    from typing import Any

    from mppt.station.setup import Setup

_CLOCK_MASK = const(0x3FFFFFFF)  # ticks_ms wraps here on both ports
_PERIOD_MS = const(12)  # under a window, so that no state goes unseen
_LONGEST_GAP_MS = const(10_000)
_ENERGY_GAP_S = const(3600)  # between two saves that nobody asked for
_FAULT_GAP_S = const(600)
_FIRST_SAVE_S = const(20)  # a board that keeps resetting must not wear its flash
_FADED_S = const(120)
# A stop by the tick keeps one of these for a window, until `service` has named it.
_RUNNING = (
    reasons.TRACKING,
    reasons.VOLTAGE_LIMIT,
    reasons.CURRENT_LIMIT,
    reasons.OUTPUT_LIMIT,
    reasons.HEAT_LIMIT,
)


class Station(Site):
    def __init__(self, setup: "Setup", board: "Any", now_ms: int) -> None:
        super().__init__(setup, board)
        self._terminal = Terminal(board.console)
        self._reason = ""
        self._last_ms = now_ms
        self._part_ms = self._faded_s = 0
        self.saved_ago_s = _FAULT_GAP_S - _FIRST_SAVE_S

    def poll(self, now_ms: int) -> None:
        """Call after each `Controller.service`, with `ticks_ms()`. It waits for nothing."""
        try:
            elapsed_ms = now_ms - self._last_ms & _CLOCK_MASK
            if elapsed_ms >= _PERIOD_MS:
                self._last_ms = now_ms
                self._work(elapsed_ms if elapsed_ms < _LONGEST_GAP_MS else _LONGEST_GAP_MS)
            if self._terminal.reply:
                self._terminal.flush()
        except Exception as error:  # telemetry must never take the converter down with it
            self.failure = repr(error)

    def close(self) -> None:
        """The gate is low. An error that repeats must not wear the flash, so it needs news."""
        if not self.board.fault or self.energy.unsaved_mwh >= 1000:
            self.save_counters()

    def _work(self, elapsed_ms: int) -> None:
        if self.running:
            controller = self.controller
            window = controller.window
            if controller.switching:
                self._reason = ""
                if window.power_mw > 0:
                    self.energy.add(window.power_mw, elapsed_ms)
            elif controller.reason != self._reason and controller.reason not in _RUNNING:
                self._reason = reason = controller.reason
                if controller.state == "fault":
                    clock_s = self.energy.clock_s
                    self.faults.add(reason, clock_s, window.v_mv, window.i_ma, window.out_mv)
            if self.guest and (self.guest.outcome or not controller.switching):
                self.take_back()
        self._part_ms += elapsed_ms
        if self._part_ms >= 1000:
            self._each_second()
            return  # one long job at a time
        line = self._terminal.receive(elapsed_ms)
        if line is not None:
            from mppt.station.commands import answer

            self._terminal.send(answer(self, line))

    def _each_second(self) -> None:
        seconds, self._part_ms = divmod(self._part_ms, 1000)
        dark = faded = worth_a_pause = False
        if self.running:
            controller = self.controller
            settings, window = controller.settings, controller.window
            rated_mw = (settings.v_mp_mv >> 5) * settings.i_mp_ma // 125 * 4
            dark = not controller.switching and window.v_mv < settings.wake_mv
            faded = dark or (controller.state == "tracking" and window.power_mw < rated_mw >> 6)
            worth_a_pause = settings.load == "battery" and self.energy.unsaved_mwh > rated_mw >> 3
        self.energy.count(seconds, dark)
        self._faded_s = min(self._faded_s + seconds, _FADED_S) if faded else 0
        self.dusk = self._faded_s >= _FADED_S
        self.saved_ago_s = min(self.saved_ago_s + seconds, _ENERGY_GAP_S)
        if self.board.uart:
            from mppt.station.vedirect import block

            self.board.uart.write(block(self))

        if self.saved_ago_s < (_FAULT_GAP_S if self.faults.unsaved else _ENERGY_GAP_S):
            return
        idle = not (self.running and self.controller.switching)
        # A board that the panel powers dies before night is declared, so it saves at dusk.
        if idle or (worth_a_pause and self.dusk):
            try:
                self.save_counters()
            except Refusal:
                pass  # `failure` has it
