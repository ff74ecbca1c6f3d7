"""Turn a model into the integers that the firmware's two predictors take."""

import math
from typing import Any

import numpy as np

from mppt.predict import KINDS, make_predictor
from mpptkit.errors import InputError
from mpptkit.model import Model, operating_grid
from mpptkit.pv import laws
from mpptkit.pv.diode import Array, thermal_voltage
from mpptkit.pv.laws import IRRADIANCE_RANGE, TEMPERATURE_RANGE, CorrelatedLaws
from mpptkit.soundness import fixed_point_flaw

TOLERANCE = 1e-3  # of Vmp; a millivolt where that is more
DIM_WM2, DIM_FACTOR = 50, 4  # below this irradiance, the tolerance is so many times wider

_HIGHEST_VOLTAGE = 500.0  # table entries in mV stay below 2^19
_TERM_BITS = np.array([12, 12, 14, 12, 12, 14])  # the firmware's Q format of each term but "1"
_LIGHT_TOLERANCE, _HEAT_TOLERANCE = 3.5e-4, 3e-4  # of the table's straight lines, on each axis
_SMALL_TABLE = 1000  # entries; a larger one is made coarser in dim light
_COLUMN_COUNTS = (3, 5, 6, 11, 12, 21, 23, 45)  # each splits the range into whole tenths of °C


def compile_model(model: Model) -> dict[str, Any]:
    """The image's model section: ints and lists of ints, for `mppt.predict.make_predictor`.

    Both predictors are run against the floating-point laws before the section is handed out.
    """
    model = board_model(model)
    if cause := fixed_point_flaw(model):
        raise _refusal(model, cause)
    if (volts := model.key_points(*operating_grid(8, 3))["v_oc"].max()) > _HIGHEST_VOLTAGE:
        raise _refusal(model, f"its Voc reaches {volts:.0f} V, above {_HIGHEST_VOLTAGE:.0f} V")
    table = _table(model, 1)
    section = {
        "range": [*map(round, IRRADIANCE_RANGE), *(round(10 * t) for t in TEMPERATURE_RANGE)],
        **_laws(model),
        **(table if len(table["table"]) <= _SMALL_TABLE else _table(model, DIM_FACTOR)),
    }
    for kind, error in worst_errors(model, section).items():
        if error > TOLERANCE:
            raise _refusal(model, f"the {kind} predictor would miss Vmp by {error:.2%}")
    return section


def board_model(model: Model) -> Model:
    """The model that a board runs: the same one, in the default law family."""
    if isinstance(model.laws, CorrelatedLaws):
        return model
    from mpptkit.fitting.continuation import continued

    return continued(model)


def worst_errors(
    model: Model, section: dict[str, Any], irradiances: int = 23, temperatures: int = 8
) -> dict[str, float]:
    """Each predictor's largest error on a grid, as a fraction of Vmp (or of 1 V, if more).

    Errors below `DIM_WM2` are divided by `DIM_FACTOR`.
    """
    light, heat = operating_grid(irradiances, temperatures)
    wm2, tenths = np.rint(light).astype(int).ravel(), np.rint(10 * heat).astype(int).ravel()
    exact_mv = _v_mp_mv(model, wm2, tenths / 10)
    scale_mv = np.maximum(exact_mv, 1000) * np.where(wm2 < DIM_WM2, DIM_FACTOR, 1)
    errors = {}
    for kind in KINDS:
        found_mv = list(map(make_predictor(kind, section).v_mp_mv, wm2.tolist(), tenths.tolist()))
        errors[kind] = float(np.max(np.abs(found_mv - exact_mv) / scale_mv))
    return errors


def _refusal(model: Model, cause: str) -> InputError:
    return InputError(
        f"The model {model.name!r} cannot be held in the firmware's fixed point: {cause}."
    )


def _v_mp_mv(model: Model, irradiance: Any, temperature: Any) -> Array:
    return 1000 * model.key_points(irradiance, temperature)["v_mp"]


def _laws(model: Model) -> dict[str, Any]:
    """Each law as [constant in Q16, six coefficients, shift], in units of the highest Voc."""
    assert isinstance(model.laws, CorrelatedLaws)
    terms = laws.terms(*operating_grid(30, 12)).reshape(-1, len(laws.TERMS))
    matrix = model.laws.matrix
    unit_v = float(np.max(terms @ matrix[laws.DIODE_VOLTAGE]))
    matrix[laws.DIODE_VOLTAGE] /= unit_v
    matrix[[laws.SERIES, laws.SHUNT], 0] += matrix[laws.PHOTOCURRENT, 0] - math.log(unit_v)
    matrix[laws.PHOTOCURRENT, 0] = 0
    matrix[laws.IDEALITY, 0] += math.log(model.laws.cells * thermal_voltage(25) / unit_v)

    rows = []
    reach = np.abs(terms[:, 1:]).max(axis=0)
    for name, (constant, *slopes) in zip(laws.LAWS, matrix, strict=True):
        # The sum is in Q(16 + shift), and must stay below 2^30 even if all its terms add up.
        swing = 1.01 * float(np.abs(slopes) @ reach)
        if swing + abs(constant) > 1000:
            raise _refusal(model, f"its law {name} is too steep")
        shift = math.floor(14 - math.log2(max(swing, 0.25)))
        scaled = np.rint(np.array(slopes) * 2.0 ** (16 + shift - _TERM_BITS))
        rows.append([round(constant * 65536), *map(int, scaled), shift])

    # The unit is a 14-bit mantissa, to be multiplied by a Q16 fraction and rounded to mV.
    mantissa, exponent = math.frexp(1000 * unit_v * model.series)
    return {"laws": rows, "law_unit": [round(mantissa * 2**14), 29 - exponent]}


def _table(model: Model, dim_factor: float) -> dict[str, Any]:
    """The fewest columns, then the fewest rows, whose straight lines stay within tolerance."""
    light = np.r_[np.geomspace(*IRRADIANCE_RANGE, 24), DIM_WM2][:, None]
    for columns in _COLUMN_COUNTS:
        fine = _v_mp_mv(model, light, np.linspace(*TEMPERATURE_RANGE, 2 * columns - 1))
        sag = np.abs((fine[:, :-2:2] + fine[:, 2::2]) / 2 / fine[:, 1::2] - 1)
        if np.all(sag < _HEAT_TOLERANCE * np.where(light < DIM_WM2, dim_factor, 1)):
            break
    light = np.unique(np.rint(np.geomspace(*IRRADIANCE_RANGE, 400)))
    v_mp_mv = _v_mp_mv(model, light[:, None], np.linspace(*TEMPERATURE_RANGE, columns))

    def straight(first: int, last: int) -> bool:
        along = (light[first:last, None] - light[first]) / (light[last] - light[first])
        line = v_mp_mv[first] + along * (v_mp_mv[last] - v_mp_mv[first])
        tolerance = _LIGHT_TOLERANCE * (dim_factor if light[last] <= DIM_WM2 else 1)
        return bool(np.abs(line / v_mp_mv[first:last] - 1).max() < tolerance)

    knots = [0]
    for index in range(2, len(light)):
        if not straight(knots[-1], index):
            knots.append(index - 1)
    knots.append(len(light) - 1)
    shift = max(0, math.floor(math.log2(65535 / v_mp_mv.max())))
    return {
        "table_wm2": light[knots].astype(int).tolist(),
        "table_shift": shift,
        "table": np.rint(v_mp_mv[knots] * 2**shift).astype(int).ravel().tolist(),
    }
