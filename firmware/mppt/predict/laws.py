"""Evaluate the five correlated laws and solve for the maximum power point, in integers.

Qn is a number times 2^n. Every intermediate stays within ±2^30, so a call allocates nothing;
`mpptkit.image.coefficients` refuses a model that would break a bound given here.

The diode equation is solved without units. With a = n·Ns·kT/q:

    u = diode voltage / a     r = Rs·IL / a     s = a / (Rsh·IL)
    e = exp(u - u_oc)         h = e + s         i = I / IL = 1 + exp(-u_oc) - e - u·s

and the power is greatest where i·(1 + 2·r·h) = u·h.
"""

from mppt.compat import const, micropython

_ONE_Q16 = const(65536)
_LN2_Q16 = const(45426)
_LN_1000_Q16 = const(452707)
_LN_2981_Q16 = const(524289)  # 2981 is 25 °C in tenths of a kelvin
_MOST_STEPS = const(12)
_SETTLED_Q12 = const(24)  # the error left after a Newton step this small is below its last bit

# fmt: off
_POWERS_Q16 = (  # 2^(k/32)
    65536, 66971, 68438, 69936, 71468, 73032, 74632, 76266, 77936, 79642, 81386, 83169, 84990,
    86851, 88752, 90696, 92682, 94711, 96785, 98905, 101070, 103283, 105545, 107856, 110218,
    112631, 115098, 117618, 120194, 122825, 125515, 128263, 131072,
)
_LOGARITHMS_Q16 = (  # ln(1 + k/32)
    0, 2017, 3973, 5873, 7719, 9515, 11262, 12965, 14624, 16242, 17821, 19364, 20870, 22343,
    23783, 25193, 26573, 27924, 29248, 30546, 31818, 33067, 34292, 35494, 36675, 37835, 38975,
    40095, 41196, 42280, 43345, 44394, 45426,
)
# fmt: on


@micropython.native
def _ln(value: int) -> int:
    """ln(value) in Q16, for 1 <= value < 4096."""
    octave = 11
    while value < 2048:
        value <<= 1
        octave -= 1
    index = (value >> 6) - 32
    low = _LOGARITHMS_Q16[index]
    return octave * _LN2_Q16 + low + ((_LOGARITHMS_Q16[index + 1] - low) * (value & 63) >> 6)


@micropython.native
def _exp(x_q16: int) -> int:
    """exp(x) in Q16, for x < 9."""
    if x_q16 < -780000:
        return 0
    binary = x_q16 + (x_q16 * 907 >> 11) - (x_q16 * 23 >> 17)  # x / ln 2
    index = binary >> 11 & 31
    low = _POWERS_Q16[index]
    power = low + ((_POWERS_Q16[index + 1] - low) * (binary & 2047) >> 11)
    octave = binary >> 16
    return power << octave if octave >= 0 else (power >> (-1 - octave)) + 1 >> 1


@micropython.native
def _solve(u_oc: int, r: int, s: int) -> int:
    """Vmp / a in Q12, from u_oc and r in Q12 and s in Q20.

    Needs 1 <= u_oc <= 240, s <= 4, r·s <= 1, u_oc·s <= 30, r <= 60 and r <= 0.7·u_oc, or
    1.2·u_oc while r <= 10.
    """
    source = _ONE_Q16 + _exp(-u_oc << 4)
    # Start at the ideal diode's answer, or at the shunt's where that is lower.
    u = ideal = u_oc - (_ln((u_oc >> 8) + 16) - 4 * _LN2_Q16 >> 4)
    if (u >> 4) * (s >> 4) > 1 << 23:
        u = (1 << 27) // (s >> 4)
    for _ in range(_MOST_STEPS):
        e = _exp((u - u_oc << 4) + 2 * _LN2_Q16)  # Q18
        h = e + (s >> 2)  # Q18
        i = source - (e >> 2) - ((u >> 6) * s + ((u & 63) * s >> 6) >> 10)  # Q16
        rh = (r >> 2) * (h >> 4) >> 11  # Q13
        ri = r * (i >> 5) >> 11  # Q12
        slope = i + ((i >> 4) * rh >> 8) - ((u >> 6) * h + ((u & 63) * h >> 6) >> 8)  # Q16
        bend = ((h >> 6) * (8192 + rh) >> 10) + ((u - 2 * ri >> 5) * (e >> 2) >> 9)  # Q14
        step = (slope << 10) // (bend if bend > 0 else 1)
        if -_SETTLED_Q12 < step < _SETTLED_Q12:
            return u - ri + step + (step * rh >> 13)
        if step > 4096:  # past the ideal answer the exponential outruns its tangent
            step = min(step, max(4096, ideal - u))
        u += step
    return u - step - ri


class LawsPredictor:
    """Vmp from the laws' coefficients."""

    def __init__(self, section: dict) -> None:
        self._lowest_wm2, self._highest_wm2, self._coldest_dc, self._hottest_dc = section["range"]
        self._unit, self._unit_shift = section["law_unit"]
        self._rows = section["laws"]
        self._values = [0] * 5

    @micropython.native
    def v_mp_mv(self, irradiance_wm2: int, temperature_dc: int) -> int:
        """Vmp in mV. Inputs outside the range are clamped to it."""
        if irradiance_wm2 < self._lowest_wm2:
            irradiance_wm2 = self._lowest_wm2
        elif irradiance_wm2 > self._highest_wm2:
            irradiance_wm2 = self._highest_wm2
        if temperature_dc < self._coldest_dc:
            temperature_dc = self._coldest_dc
        elif temperature_dc > self._hottest_dc:
            temperature_dc = self._hottest_dc

        # The terms, each below 2^15: x and q in Q12, t in Q14, x·t and q·t in Q12, t² in Q14.
        x = _ln(irradiance_wm2) - _LN_1000_Q16 + 8 >> 4
        q = (irradiance_wm2 * 33554 + 4096 >> 13) - 4096 - x
        t = (temperature_dc - 250) * 33554 + 512 >> 10
        xt = x * t >> 14
        qt = q * t >> 14
        tt = t * t >> 14
        values = self._values
        for law in range(5):
            c, c_x, c_q, c_t, c_xt, c_qt, c_tt, shift = self._rows[law]
            total = c_x * x + c_q * q + c_t * t + c_xt * xt + c_qt * qt + c_tt * tt
            values[law] = c + (total >> shift)
        ln_il, diode_voltage, ln_rs, ln_rsh, ln_n = values  # Q16, scaled to the voltage unit

        ln_a = ln_n + _ln(temperature_dc + 2731) - _LN_2981_Q16
        per_a = _exp(-ln_a) >> 4  # Q12, below 2^20
        u_oc = (diode_voltage >> 8) * per_a + ((diode_voltage & 255) * per_a >> 8) >> 8
        r = _exp(ln_rs + ln_il - ln_a) >> 4
        s = _exp(ln_a - ln_rsh - ln_il + 4 * _LN2_Q16)
        v = _solve(u_oc, r, s)
        # Long division in two steps gives v / per_a in Q16.
        v = (v << 8) // per_a * 256 + ((v << 8) % per_a << 8) // per_a
        return (v * self._unit >> self._unit_shift) + 1 >> 1
