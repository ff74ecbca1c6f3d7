import numpy as np
import pytest

import mpptkit
from mpptkit.fitting import shape, sweeps
from mpptkit.readers import read_sources
from mpptkit.readers.sources import Curve, Curves, KeyPoints
from panels import shaded_sweep, sweep, true_table, worst_miss

TABLE = true_table()
CONDITIONS = list(zip(TABLE["irradiance"], TABLE["temperature"], strict=True))
ONE_ADC_READ = 0.034, 0.0082  # V and A: 2.8 LSB of 50 V and of 12 A


def test_clean_curves_give_their_true_key_points():
    found = sweeps.measure([sweep(*condition) for condition in CONDITIONS])[0]
    np.testing.assert_allclose(found[TABLE.columns], TABLE, rtol=1e-4)


@pytest.mark.parametrize("points", [25, 60, 3000])
def test_noisy_sweeps_without_the_short_circuit_end_give_a_good_model(points):
    curves = [sweep(*c, 0.2, ONE_ADC_READ, points, seed) for seed, c in enumerate(CONDITIONS)]
    model = mpptkit.fit(curves, cells=60)
    assert not model.dropped
    assert worst_miss(model, TABLE) < 0.006
    assert worst_miss(model, TABLE, "i_sc") < 0.015


def test_one_curve_is_enough():
    model = mpptkit.fit([sweep(700, 40)], cells=60)
    assert worst_miss(model, true_table([700], [40])) < 0.002
    assert worst_miss(model, TABLE) < 0.07


def test_a_spike_does_not_move_a_curves_key_points():
    for place in (0, 20, 48, 55):
        curve = sweep(800, 25, noise=(0.005, 0.002))
        curve.current[place] += 3
        found = sweeps.measure([curve])[0]
        np.testing.assert_allclose(found[TABLE.columns], true_table([800], [25]), rtol=0.003)


def test_each_unusable_curve_is_dropped_with_its_reason():
    whole = sweep(800, 30)
    curves = [
        shaded_sweep(900, 30),
        Curve(whole.voltage[:40], whole.current[:40], 800, 30),
        Curve(whole.voltage, whole.current - whole.current[0], 0, 30),
        Curve(whole.voltage, whole.current, None, 30),
        whole,
    ]
    reasons = [item.reason for item in mpptkit.fit(curves, cells=60).dropped]
    for reason, words in zip(reasons, ("shaded", "far enough", "dark", "irradiance"), strict=True):
        assert words in reason
    with pytest.raises(mpptkit.InputError, match="the curve is shaded"):
        mpptkit.fit(curves[:1], cells=60)


def test_shade_and_darkness_are_named_before_conditions_are_asked_for():
    shaded, lit = shaded_sweep(900, 30), sweep(800, 30)
    with pytest.raises(mpptkit.InputError, match="is shaded"):
        mpptkit.fit(Curve(shaded.voltage, shaded.current))
    with pytest.raises(mpptkit.InputError, match="is dark"):
        mpptkit.fit(Curve(lit.voltage, lit.current - lit.current[0]))


def test_a_curve_may_be_lists_in_any_order_with_gaps():
    curve = sweep(800, 30)
    typed = Curve([*curve.voltage[::-1], 3.0], [*curve.current[::-1], np.nan], 800, 30)
    assert mpptkit.fit(typed, 60) == mpptkit.fit(curve, 60)


def test_shade_is_told_from_noise():
    for share in (0.1, 0.5, 0.85):
        curve = shaded_sweep(800, 25, share)
        assert 15 < shape.shade_step(curve.voltage, curve.current) < 28
    for seed in range(100):
        curve = sweep(50 + 5 * seed, 25, 0.15, ONE_ADC_READ, 20 + seed, seed)
        assert shape.shade_step(curve.voltage, curve.current) is None


def test_even_outdoor_curves_predict_the_odd_ones(data):
    source = read_sources(data / "curves" / "PVsyst_demo.csv")[0]
    even, odd = source.key_points.table[::2], source.key_points.table[1::2]
    for stated, limit in ((KeyPoints(even), 0.00285), (None, 0.003)):
        model = mpptkit.fit(Curves(source.curves[::2], stated), cells=36)
        found = model.key_points(odd["irradiance"], odd["temperature"])
        assert np.sqrt(np.mean((found["v_mp"] / odd["v_mp"] - 1) ** 2)) < limit
        assert np.sqrt(np.mean((found["p_mp"] / odd["v_mp"] / odd["i_mp"] - 1) ** 2)) < 0.0047
