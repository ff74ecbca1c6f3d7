import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from mppt.fixed import ONE, clamp, log2_q8, ratio, scale
from mppt.sense.wide_codes import straightened


@given(st.integers(-(2**29), 2**29), st.integers(1, 2**30 - 1))
def test_ratio_is_the_quotient_in_q16(top, bottom):
    assert ratio(top, bottom) / ONE == pytest.approx(clamp(top / bottom, -64, 64), 1e-5, 2 / ONE)


@pytest.mark.parametrize(("top", "bottom", "sign"), [(5, 0, 1), (-5, 0, -1), (5, -3, 1)])
def test_ratio_saturates_rather_than_dividing_by_zero(top, bottom, sign):
    assert ratio(top, bottom) == sign * 64 * ONE


@given(st.integers(-(2**23), 2**23), st.integers(-(2**21) + 1, 2**21 - 1))
def test_scale_is_the_rounded_product(value, factor):
    assert abs(scale(value, factor) - value * factor / ONE) < 0.51


@given(st.integers(1, 2**22 - 1))
def test_log2_is_within_four_counts(value):
    assert log2_q8(value) == pytest.approx(256 * math.log2(value), abs=4)


@pytest.mark.parametrize("wide_code", [512, 1536, 2560, 3584])
def test_a_mean_near_a_wide_code_is_straightened(wide_code):
    """The expected mean comes from the code edges and Gaussian noise, not from the table."""
    below = 9 * (wide_code // 1024)
    for half_steps in range(-50, 51):
        true = wide_code + below + 5 + half_steps / 2 + 0.2
        edges = [
            code + below + 9 * (code > wide_code) for code in range(wide_code - 60, wide_code + 60)
        ]
        mean = wide_code - 61 + norm.cdf([(true - edge) / 2.8 for edge in edges]).sum()
        assert straightened(round(128 * mean)) / 128 == pytest.approx(true - 0.5, abs=0.08)
