"""What a model must be like over the controller's whole range. Each check names its flaw."""

import numpy as np

from mpptkit.model import Model, operating_grid


def fixed_point_flaw(model: Model) -> str | None:
    """The bounds that `mppt.predict.laws` relies on, with room for what lies between samples."""
    il, i0, rs, rsh, a = model.parameters(*operating_grid(24, 8))
    u_oc = np.log1p(il / i0)
    for what, values, low, high in (
        ("Voc / nNsVth", u_oc, 2, 240),
        ("the highest Voc / nNsVth", (u_oc * a).max() / a, 2, 240),
        ("Voc as a share of its highest", u_oc * a / (u_oc * a).max(), 0.1, 1),
        ("Rs·IL / nNsVth", rs * il / a, 0, 60),
        ("Rs·IL / Voc", rs * il / (a * u_oc), 0, 1),
        ("nNsVth / (Rsh·IL)", a / (rsh * il), 0, 0.25),
    ):
        for value in (values.min(), values.max()):
            if not low <= value <= high:
                return f"{what} reaches {value:.4g}, outside {low:g} to {high:g}"
    return None


def flaw(model: Model) -> str | None:
    """Why no real panel behaves like `model`, or no board can run it; None for a sound one."""
    if cause := fixed_point_flaw(model):
        return cause
    points = model.key_points(*operating_grid(24, 8))
    if not np.all(np.diff(np.log(points["p_mp"]), axis=0) > 0.02):
        return "its power does not rise with irradiance"
    if not np.all(np.diff(points["v_oc"], axis=1) < 0):
        return "its Voc does not fall with heat"
    if not np.all(points["v_mp"] > 0.15 * points["v_mp"].max()):
        return "its Vmp collapses"
    return None
