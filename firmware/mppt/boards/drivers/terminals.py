"""The load output's pin, and the pin on which a BMS allows charging."""

from machine import Pin

from mppt.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from mppt.controller import Controller


class Terminals:
    def __init__(self, spec: dict, controller: "Controller") -> None:
        self._inputs, self._outlet = controller.inputs, controller.outlet
        self._load = Pin(spec["load"], Pin.OUT, value=0) if "load" in spec else None
        self._bms, self._allows = None, spec.get("allows")
        if "bms" in spec:  # pulled so that a broken wire forbids
            self._bms = Pin(spec["bms"], Pin.IN, Pin.PULL_DOWN if self._allows else Pin.PULL_UP)

    def poll(self) -> None:
        """Call once for each window."""
        if self._load and self._outlet:
            self._load.value(self._outlet.on)
        if self._bms:
            self._inputs.charge_allowed = self._bms.value() == self._allows

    def release(self) -> None:
        """With no controller, nothing would keep the load from flattening the battery."""
        if self._load:
            self._load.value(0)
