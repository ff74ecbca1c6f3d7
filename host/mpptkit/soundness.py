"""What a model must be like over the controller's whole range. Each check names its flaw."""

import numpy as np

from mpptkit.model import Model, operating_grid


def fixed_point_flaw(model: Model) -> str | None:
    """The bounds that `mppt.predict.laws` relies on, with room for what lies between samples."""
    il, i0, rs, rsh, a = model.parameters(*operating_grid(24, 8))
    u_oc = np.log(il / i0)
    r = rs * il / a
    for what, values, low, high in (
        ("Voc / nNsVth", u_oc, 1, 240),
        ("the highest Voc / nNsVth", (u_oc * a).max() / a, 1, 240),
        ("Rs·IL / nNsVth", r, 0, 60),
        ("Rs·IL / Voc", r / u_oc, 0, 1.2),
        ("Rs·IL / Voc, with a sharp diode,", (r > 10) * r / u_oc, 0, 0.7),
        ("Rs / Rsh", rs / rsh, 0, 1),
        ("nNsVth / (Rsh·IL)", a / (rsh * il), 0, 4),
        ("Voc / (Rsh·IL)", u_oc * a / (rsh * il), 0, 30),
    ):
        for value in (values.min(), values.max()):
            if not low <= value <= high:
                return f"{what} reaches {value:.4g}, outside {low:g} to {high:g}"
    return None


def flaw(model: Model) -> str | None:
    """Why no real panel behaves like `model`, or no board can run it; None for a sound one."""
    if cause := fixed_point_flaw(model):
        return cause
    light, heat = operating_grid(24, 23)
    points = model.key_points(light, heat)
    if not np.all(np.diff(np.log(points["p_mp"]), axis=0) > 0.02):
        return "its power does not rise with irradiance"
    if not np.all(np.diff(points["v_oc"][light[:, 0] > 500], axis=1) < 0):
        return "its Voc does not fall with heat"
    if not np.all(points["v_mp"] > 0.03 * points["v_mp"].max()):
        return "its Vmp collapses"
    # A table with a column every 2.5 K, the finest that a board gets, sags by 1/32 of this.
    bend = np.abs(np.diff(np.log(points["v_mp"]), 2, axis=1))
    if not np.all(bend < np.where(light[:, :1] < 40, 0.03, 0.008)):
        return "its Vmp is not smooth in temperature"
    return None
