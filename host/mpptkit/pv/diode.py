"""The single-diode equation, I = IL - I0·(exp((V + I·Rs)/a) - 1) - (V + I·Rs)/Rsh.

Names are pvlib's, and a is `nNsVth`. Units are V, A and Ω for the whole module, and generated
current is positive. Arguments broadcast; scalars give floats; NaN gives NaN.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpptkit.errors import InputError

Array = NDArray[np.float64]

KEY_POINTS = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")
ZERO_CELSIUS_K = 273.15
VOLTS_PER_KELVIN = 1.380649e-23 / 1.602176634e-19  # k/q, exact in the SI

_NIGHT_OFFSET = 0.05  # of an array's largest photocurrent: what a pyranometer may read below zero
_DARKNESS = 1e-20  # IL / I0, below which rounding outweighs the light


class Parameters(NamedTuple):
    """The five parameters, as floats or arrays, in the order that the solvers take them."""

    photocurrent: Any
    saturation_current: Any
    resistance_series: Any
    resistance_shunt: Any
    nNsVth: Any

    def array(self, series: int = 1, parallel: int = 1) -> "Parameters":
        """The parameters of `parallel` strings of `series` equal modules."""
        return Parameters(
            self.photocurrent * parallel,
            self.saturation_current * parallel,
            self.resistance_series * series / parallel,
            self.resistance_shunt * series / parallel,
            self.nNsVth * series,
        )


def thermal_voltage(temperature: ArrayLike) -> Any:
    """kT/q in V, at a temperature in °C."""
    return VOLTS_PER_KELVIN * (np.asarray(temperature, dtype=float) + ZERO_CELSIUS_K)


def as_arrays(**named: ArrayLike) -> list[Array]:
    """Broadcast arguments to float arrays of one shape, or say which one cannot be."""
    arrays = []
    for name, value in named.items():
        try:
            if value is None:
                raise TypeError
            masked = isinstance(value, np.ma.MaskedArray)
            arrays.append(
                np.ma.asarray(value, float).filled(np.nan) if masked else np.asarray(value, float)
            )
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name} must be a number or an array of numbers.") from None
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(named, arrays, strict=True))
        raise InputError(f"The arrays have shapes that do not match: {shapes}.") from None


def current(
    voltage: ArrayLike,
    photocurrent: ArrayLike,
    saturation_current: ArrayLike,
    resistance_series: ArrayLike,
    resistance_shunt: ArrayLike,
    nNsVth: ArrayLike,
) -> Any:
    """Current in A at a voltage in V (the Lambert W solution, eq 42 of the correlated laws)."""
    five = photocurrent, saturation_current, resistance_series, resistance_shunt, nNsVth
    with np.errstate(all="ignore"):
        return _current(*_checked(five, voltage=voltage))[()]


def voltage(
    current: ArrayLike,
    photocurrent: ArrayLike,
    saturation_current: ArrayLike,
    resistance_series: ArrayLike,
    resistance_shunt: ArrayLike,
    nNsVth: ArrayLike,
) -> Any:
    """Voltage in V at a current in A; -inf past the current that a shunt-free panel can carry."""
    five = photocurrent, saturation_current, resistance_series, resistance_shunt, nNsVth
    with np.errstate(all="ignore"):
        amps, il, i0, rs, gsh, a = _checked(five, current=current)
        return (_diode_voltage(il - amps, i0, gsh, a) - amps * rs)[()]


def key_points(
    photocurrent: ArrayLike,
    saturation_current: ArrayLike,
    resistance_series: ArrayLike,
    resistance_shunt: ArrayLike,
    nNsVth: ArrayLike,
) -> dict[str, Any]:
    """`i_sc`, `v_oc`, `i_mp`, `v_mp` and `p_mp`. In darkness each is 0."""
    five = photocurrent, saturation_current, resistance_series, resistance_shunt, nNsVth
    with np.errstate(all="ignore"):
        il, i0, rs, gsh, a = _checked(five)
        v_oc = _diode_voltage(il, i0, gsh, a)
        i_sc = _current(np.zeros_like(il), il, i0, rs, gsh, a)
        i_mp, v_mp = _maximum_power(v_oc, il, i0, rs, gsh, a)
        points = i_sc, v_oc, i_mp, v_mp, i_mp * v_mp
    dark = (il == 0) | (il < _DARKNESS * i0)
    return {k: np.where(dark, 0.0, p)[()] for k, p in zip(KEY_POINTS, points, strict=True)}


def _checked(five: tuple[ArrayLike, ...], **point: ArrayLike) -> list[Array]:
    """The arguments as arrays, with the shunt as a conductance so that infinity is plain 0."""
    *first, il, i0, rs, rsh, a = as_arrays(
        **point, **dict(zip(Parameters._fields, five, strict=True))
    )
    if (negative := il < 0).any():
        # pvlib's laws turn a night row's negative irradiance into a negative IL and Rsh.
        night = negative & (il > -_NIGHT_OFFSET * np.nanmax(il))
        il, rsh = np.where(night, 0.0, il), np.where(night, np.abs(rsh), rsh)
    for name, values, wrong, rule in (
        ("photocurrent", il, (il < 0) | np.isinf(il), "finite and not negative"),
        ("saturation_current", i0, (i0 <= 0) | np.isinf(i0), "finite and positive"),
        ("resistance_series", rs, (rs < 0) | np.isinf(rs), "finite and not negative"),
        ("resistance_shunt", rsh, rsh <= 0, "positive"),
        ("nNsVth", a, (a <= 0) | np.isinf(a), "finite and positive"),
    ):
        if wrong.any():
            raise InputError(f"{name} is {values[wrong].flat[0]:g}, but must be {rule}.")
    return [*first, il, i0, rs, 1 / rsh, a]


def _diode_current(i0: Array, u: Array) -> Array:
    """I0·(exp(u) - 1), exact near 0 and finite as long as the product is."""
    return np.where(u < 700, i0 * np.expm1(u), np.exp(u + np.log(i0)))


def wright_omega(z: Array) -> Array:
    """The w with w + ln w = z. scipy has it, but takes longer to import than all else in a fit."""
    z = np.maximum(z, -700)  # below this w is 0 in all but name
    soft = np.logaddexp(0, z)
    w = soft * (1 - np.log1p(soft) / (2 + soft))  # Winitzki's estimate, within 2 %
    for _ in range(2):  # each of Halley's steps triples the digits
        step = (z - w - np.log(w)) / (1 + w)
        w = w + w * step / (1 - 0.5 * step / (1 + w))
    return w


def _current(v: Array, il: Array, i0: Array, rs: Array, gsh: Array, a: Array) -> Array:
    divider = 1 + rs * gsh
    drive = (v + rs * (il + i0)) / (a * divider)
    # W(exp(z)) is Wright's omega of z, which does not overflow. With Rs = 0 it is 0.
    omega = wright_omega(np.log(i0) + np.log(rs / (a * divider)) + drive)
    diode = np.where(omega > 1, a * omega / rs, np.exp(np.log(i0 / divider) + drive - omega))
    amps = (il + i0 - v * gsh) / divider - diode
    # A Newton step restores the digits that cancel when the current is far below I0.
    v_d = v + amps * rs
    through = _diode_current(i0, v_d / a)
    step = (il - through - v_d * gsh - amps) / (divider + rs * (through + i0) / a)
    return np.where(np.abs(amps) < 1e4 * i0, amps + step, amps)


def _diode_voltage(amps: Array, i0: Array, gsh: Array, a: Array) -> Array:
    """The voltage at which diode and shunt together carry `amps`."""
    drive = (amps + i0) / (a * gsh)
    log_k = np.log(i0) - np.log(a * gsh)
    omega = wright_omega(log_k + drive)
    # drive - omega cancels when the shunt is large; the logarithm is the same number.
    u = np.where(omega > 1, np.log(omega) - log_k, drive - omega)
    u = np.where(np.isfinite(drive), u, np.log(np.maximum(amps + i0, 0)) - np.log(i0))
    through = _diode_current(i0, u)
    step = (amps - through - u * a * gsh) / (through + i0 + a * gsh)
    return a * np.where(np.isfinite(step), u + step, u)


def _maximum_power(
    v_oc: Array, il: Array, i0: Array, rs: Array, gsh: Array, a: Array
) -> tuple[Array, Array]:
    """Solve dP/dVd = 0 for the diode voltage by Newton's method inside a shrinking bracket."""
    low, high = np.zeros_like(v_oc), v_oc
    v_d = np.maximum(v_oc - a * np.log1p(v_oc / a), v_oc / 2)
    for _ in range(100):
        through = _diode_current(i0, v_d / a)
        amps = il - through - v_d * gsh
        g_diode = (through + i0) / a
        g = g_diode + gsh
        slope = amps * (1 + 2 * rs * g) - v_d * g
        bend = 2 * g * (1 + rs * g) + (v_d - 2 * rs * amps) * g_diode / a
        low, high = np.where(slope > 0, v_d, low), np.where(slope > 0, high, v_d)
        newton = v_d + slope / bend
        better = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
        moving = np.abs(better - v_d) > 1e-13 * v_oc
        v_d = better
        if not moving.any():
            break
    amps = il - _diode_current(i0, v_d / a) - v_d * gsh
    return amps, v_d - amps * rs
