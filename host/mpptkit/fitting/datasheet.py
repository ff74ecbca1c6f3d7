"""A model from the figures on a datasheet or in a PAN file."""

from dataclasses import replace

import numpy as np

from mpptkit import soundness
from mpptkit.errors import InputError
from mpptkit.fitting.physical import TYPICAL_ALPHA, TYPICAL_BETA, Reference
from mpptkit.fitting.prior import physical_prior
from mpptkit.fitting.regression import Prior, Problem
from mpptkit.fitting.sensitivity import MEASURED, log_key_points
from mpptkit.model import Coverage, Model, Source
from mpptkit.pv import diode, laws
from mpptkit.pv.diode import Array
from mpptkit.readers.sources import Datasheet

_STC_K = diode.ZERO_CELSIUS_K + 25
# Today's panels keep their voltage in low light better than those behind the prior's tables.
_STRAY = 0.3
_STEEP_BETA = -0.006  # per kelvin; nearly twice what silicon has
_USUAL_NOCT = 45.0
_NOCT_DOUBT_K = {True: 1.0, False: 2.0}  # by whether the datasheet states the cells' temperature
_NOCT_LIGHT_DOUBT = 0.005
_NOCT_NOISE = np.array([0.002, 0.001, 0.003, 0.002])  # of i_sc, v_oc, i_mp and v_mp
_NOCT_SURPRISE = 2.0  # standard deviations, past which a block looks reckoned rather than measured
_PVSYST_KEYS = ("R_s", "R_sh_ref", "R_sh_0", "R_sh_exp", "gamma_ref")


def coefficients(sheet: Datasheet) -> tuple[float, float]:
    """The temperature coefficients of Isc and Voc as fractions per kelvin, stated or typical."""
    alpha = TYPICAL_ALPHA if sheet.alpha_sc is None else sheet.alpha_sc / sheet.i_sc
    return alpha, TYPICAL_BETA if sheet.beta_voc is None else sheet.beta_voc / sheet.v_oc


def fit_datasheet(sheet: Datasheet, cells: int) -> Model:
    """Laws that meet the key points at 1000 W/m² and 25 °C, and the temperature coefficients."""
    ref = Reference(sheet.i_sc, sheet.v_oc, sheet.i_mp, sheet.v_mp, *coefficients(sheet))
    notes = [
        f"{name} is not given; assumed {100 * value:+g} %/°C, typical of crystalline silicon."
        for name, value in (("alpha_sc", ref.alpha), ("beta_voc", ref.beta))
        if getattr(sheet, name) is None
    ]
    # What is only typical gives way first, and then the least certain of the stated figures.
    for stray, trusted in ((_STRAY, True), (0.0, True), (0.0, False)):
        try:
            prior = physical_prior(ref, cells, _stated_a(sheet, ref, cells), stray=stray)
        except InputError as error:
            raise InputError(f"{sheet.origin}: {error}") from None
        matrix = _with_coefficients(prior, ref, cells, sheet.gamma_pmp if trusted else None)
        if trusted and (efficiencies := _low_light(sheet, cells)):
            matrix = _with_efficiencies(replace(prior, mean=matrix), ref, cells, efficiencies)
        if trusted and sheet.at_noct:
            matrix = _with_noct(replace(prior, mean=matrix), sheet, cells)
        model = Model(
            sheet.name,
            laws.CorrelatedLaws.from_matrix(cells, matrix),
            Source("datasheet", sheet.origin, 1),
            Coverage((1000.0, 1000.0), (25.0, 25.0)),
        )
        if not (cause := soundness.flaw(model)):
            break
    else:
        advice = "check v_mp, i_mp and the units of the temperature coefficients"
        if ref.beta < _STEEP_BETA:
            cause = f"beta_voc comes to {100 * ref.beta:.2g} % per kelvin"
            advice = f'if it is printed in per cent, write "{sheet.beta_voc:g} %/°C"'
        raise InputError(f"{sheet.origin}: the figures give no sound model, as {cause}; {advice}.")
    if not trusted:
        notes.append(
            "gamma_pmp and any low-light or NOCT figures contradict the rest, and were not used."
        )
    elif sheet.at_noct:
        model, notes = _noted_with_noct(model, sheet)
    found = model.key_points(1000, 25)
    stated = {name: getattr(sheet, name) for name in MEASURED} | {"p_mp": sheet.i_mp * sheet.v_mp}
    errors = {name: round(float(abs(found[name] / stated[name] - 1)), 9) for name in stated}
    if (worst := max(errors.values())) > 1e-4:
        notes.append(f"No diode has so sharp a knee; the key points were eased by {worst:.2%}.")
    return replace(model, errors=errors, notes=tuple(notes))


def _stated_a(sheet: Datasheet, ref: Reference, cells: int) -> float | None:
    """nNsVth from a PAN file's ideality, unless that is far from what Voc allows."""
    a = (sheet.extra.get("gamma_ref") or 0) * cells * float(diode.thermal_voltage(25))
    return a if 0.6 < a / ref.natural_a < 2 else None


def _with_coefficients(prior: Prior, ref: Reference, cells: int, gamma: float | None) -> Array:
    """The least change to the laws' temperature terms that gives the stated coefficients."""
    t = laws.TERMS.index("t")
    matrix = prior.mean.copy()
    by_law = log_key_points(matrix[None, :, 0], cells, np.array([25.0]))[1][0]
    rows, wanted, slack = [by_law[0], by_law[1]], [ref.alpha, ref.beta], [0.0, 0.0]
    if gamma is not None:
        rows, wanted, slack = [*rows, by_law[2] + by_law[3]], [*wanted, gamma], [*slack, 1e-5]
    slopes = np.array(rows) / laws.KELVIN_PER_T
    present = matrix[:, t].copy()
    present[laws.IDEALITY] += laws.KELVIN_PER_T / _STC_K  # nNsVth also grows with T itself
    gain = (slopes * prior.spread[:, t] ** 2).T
    matrix[:, t] += gain @ np.linalg.solve(
        slopes @ gain + np.diag(slack) ** 2, wanted - slopes @ present
    )
    return matrix


def _noct(sheet: Datasheet) -> float:
    return sheet.noct if sheet.noct and 35 <= sheet.noct <= 60 else _USUAL_NOCT


def _with_noct(prior: Prior, sheet: Datasheet, cells: int) -> Array:
    """Move the laws towards the figures at NOCT, keeping STC and each stated coefficient."""
    assert sheet.at_noct
    heat = _noct(sheet)
    conditions = np.array([800.0, 1000.0, 1000.0]), np.array([heat, 24.5, 25.5])
    spread = prior.spread * ~np.isin(laws.TERMS, "1")
    found, jacobian = Problem(cells, *conditions, np.zeros((3, 4))).evaluate(prior.mean)
    slopes, miss = found[2] - found[1], np.log([sheet.at_noct[k] for k in MEASURED]) - found[0]
    # An error in the cells' temperature, or in the light, moves all four figures together.
    shared = np.array([slopes * _NOCT_DOUBT_K[heat == sheet.noct], [_NOCT_LIGHT_DOUBT, 0] * 2])
    noise = shared.T @ shared + np.diag(_NOCT_NOISE**2)
    stated = {"alpha_sc": [1, 0, 0, 0], "beta_voc": [0, 1, 0, 0], "gamma_pmp": [0, 0, 1, 1]}
    held = [
        row @ (jacobian[2] - jacobian[1])
        for name, row in stated.items()
        if getattr(sheet, name) is not None
    ]
    rows = np.vstack([jacobian[0], *held]) * spread.ravel()
    wanted = np.r_[miss, np.zeros(len(held))]

    def weights(doubt: float) -> Array:
        return np.linalg.solve(rows @ rows.T + np.pad(doubt * noise, (0, len(held))), wanted)

    surprise = float(wanted @ weights(1.0)) / 4 / _NOCT_SURPRISE**2
    return prior.mean + spread * (rows.T @ weights(max(1.0, surprise) ** 2)).reshape(
        prior.mean.shape
    )


def _noted_with_noct(model: Model, sheet: Datasheet) -> tuple[Model, list[str]]:
    """The model with both conditions on record, and what the second one supplied."""
    assert sheet.at_noct
    heat, notes = _noct(sheet), []
    if heat != sheet.noct:
        notes.append(f"The cells' temperature at NOCT is not given; assumed {heat:g} °C.")
    points = model.key_points(1000, [24.5, 25.5])
    for name, of in (("alpha_sc", "i_sc"), ("beta_voc", "v_oc")):
        if getattr(sheet, name) is None:
            slope = 100 * np.diff(np.log(points[of]))[0]
            notes.append(f"{name} is not given; took {slope:+.2g} %/°C from the figures at NOCT.")
    if abs(miss := model.key_points(800, heat)["v_mp"] / sheet.at_noct["v_mp"] - 1) > 0.01:
        notes.append(
            f"Vmp at NOCT disagrees with the other figures; the model's is {miss:+.1%} from it."
        )
    return replace(model, coverage=Coverage((800.0, 1000.0), (25.0, heat))), notes


def _low_light(sheet: Datasheet, cells: int) -> dict[int, float]:
    """Efficiency over that at 1000 W/m², by irradiance: as stated, or by PVsyst's own model."""
    stated = sheet.extra.get("relative_efficiency", {})
    if stated := {g: e for g, e in stated.items() if 10 <= g < 1000 and 0.5 < e < 1.2}:
        return stated
    rs, r_ref, r_dark, decay, ideality = (sheet.extra.get(key) or 0 for key in _PVSYST_KEYS)
    a = ideality * cells * float(diode.thermal_voltage(25))
    if min(rs, decay) <= 0 or not (
        0 < sheet.v_oc < min(200 * a, 0.5 * sheet.i_sc * r_ref) and r_dark >= r_ref
    ):
        return {}
    suns = np.array([0.1, 0.2, 0.4, 0.6, 0.8, 1.0])
    base = max((r_ref - r_dark * np.exp(-decay)) / -np.expm1(-decay), 0)
    shunt = base + (r_dark - base) * np.exp(-decay * suns)
    il = sheet.i_sc * (1 + rs / r_ref)
    i0 = (il - sheet.v_oc / r_ref) / np.expm1(sheet.v_oc / a)
    efficiency = diode.key_points(il * suns, i0, rs, shunt, a)["p_mp"] / suns
    return {round(1000 * s): e for s, e in zip(suns, efficiency / efficiency[-1], strict=True)}


def _with_efficiencies(
    prior: Prior, ref: Reference, cells: int, efficiencies: dict[int, float]
) -> Array:
    """Move only the irradiance terms, so that what holds at 1000 W/m² still does."""
    suns = np.array(list(efficiencies)) / 1000
    wanted = np.outer(suns, [ref.i_sc, 0, ref.i_mp, 0]) + np.array([0, ref.v_oc, 0, ref.v_mp])
    wanted[:, 3] *= list(efficiencies.values())
    whitener = np.zeros((4, 4))
    whitener[0, 0], whitener[1, 2:] = 1 / 0.005, 1 / 0.001  # Isc stays linear; Imp·Vmp is the aim
    free = np.where(np.isin(laws.TERMS, ("x", "q")), 1, 1e-9)
    problem = Problem(cells, 1000 * suns, np.full_like(suns, 25), np.log(wanted))
    return problem.solve(replace(prior, spread=prior.spread * free), prior.mean, whitener).matrix
