"""Checks of what only a battery has: a load output, a BMS, equalising and revival."""

from collections.abc import Iterator

from mpptkit.board.chemistry import CHEMISTRIES
from mpptkit.board.limits import in_units
from mpptkit.board.schema import Battery, Board

_EQUALISING_MOST = 2.7  # V a cell, the highest that makers of flooded batteries ask for
_REVIVAL_MOST = 0.1  # A per Ah, which deeply discharged lithium cells stand
_EQUALISING_KEYS = ("equalise_voltage", "equalise_time", "equalise_days")


def problems(board: Board) -> Iterator[str]:
    load = board.load
    if not isinstance(load, Battery):
        for table in ("bms", "load_output"):
            if getattr(board, table):
                yield f"[{table}] needs a battery, but load.type is {load.type}."
        return
    if board.load_output:
        yield from _load_output(load, in_units(board))
    if asked := [key for key in _EQUALISING_KEYS if getattr(load, key)]:
        yield from _equalising(load, in_units(board), asked[0])
    if load.revive_current and not CHEMISTRIES[load.chemistry].lithium:
        yield f"load.revive_current is for a lithium battery's BMS, not for {load.chemistry} cells."
    elif (load.revive_current or 0) > (most := _REVIVAL_MOST * load.capacity):
        yield f"load.revive_current must be at most {most:g} A, a tenth of load.capacity."


def _load_output(load: Battery, found: dict[str, float]) -> Iterator[str]:
    off, on = found["load_disconnect"], found["load_reconnect"]
    if off <= found["v_out_min"]:
        yield (
            f"load_output.disconnect_voltage is {off:g} V, but {load.cells} {load.chemistry} cells "
            f"are flat at {found['v_out_min']:g} V; give the voltage of the whole battery."
        )
    if on < 1.01 * off:
        yield (
            f"load_output.reconnect_voltage ({on:g} V) must be at least 1 % above "
            f"disconnect_voltage ({off:g} V)."
        )
    if on >= found["v_out_limit"]:
        yield (
            f"load_output.reconnect_voltage ({on:g} V) is never reached, as the battery is "
            f"charged to {found['v_out_limit']:g} V; lower it, or disconnect_voltage."
        )


def _equalising(load: Battery, found: dict[str, float], key: str) -> Iterator[str]:
    if not CHEMISTRIES[load.chemistry].equalising:
        yield f"load.{key} is only for flooded cells: equalising damages {load.chemistry} ones."
        return
    volts, most = found["equalise"], _EQUALISING_MOST * load.cells
    if not found["v_out_limit"] < volts <= most + 1e-6:
        yield (
            f"load.equalise_voltage ({volts:g} V) must be above the absorption voltage "
            f"({found['v_out_limit']:g} V), and at most {most:g} V for {load.cells} cells."
        )
    elif 1.015 * volts >= found["v_out_max"]:
        yield (
            f"limits.output_voltage_trip ({found['v_out_max']:g} V) must be at least 1.5 % above "
            f"load.equalise_voltage ({volts:g} V)."
        )
