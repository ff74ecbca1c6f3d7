"""The commands that measure the panel, or ask the model."""

from mppt import reasons
from mppt.compat import TYPE_CHECKING
from mppt.station import Refusal, thousandths
from mppt.station.sweep import Hold, Sweep

if TYPE_CHECKING:
    from mppt.station.site import Site


def do_hold(site: "Site", word: str) -> dict:
    if word == "off":
        site.take_back()
        return {}
    hold_mv, controller = thousandths(word), site.controller
    low_mv, high_mv = controller.tracker.floor_mv, controller.tracker.roof_mv
    if not low_mv <= hold_mv <= high_mv:
        raise Refusal("hold takes %.1f to %.1f V" % (low_mv / 1000 + 0.05, high_mv / 1000 - 0.05))
    _need_tracking(site)
    site.take_back()
    site.lend(Hold(controller.tracker, hold_mv))
    return {"hold_mv": hold_mv}


def do_sweep(site: "Site") -> dict:
    if site.guest:
        raise Refusal("a %s is under way" % site.guest.activity)
    _need_tracking(site)
    site.sweep = Sweep(site.controller.tracker)
    site.lend(site.sweep)
    return {}


def do_curve(site: "Site") -> dict:
    sweep = site.sweep
    if not sweep:
        raise Refusal("there has been no sweep")
    if not sweep.outcome:
        return {"outcome": "running"}
    return {
        "outcome": sweep.outcome,
        "v_mv": sweep.v_mv,
        "i_ma": sweep.i_ma,
        "reference_ma": sweep.reference_ma,
        "irradiance_wm2": sweep.irradiance.summary(),
        "temperature_dc": sweep.temperature.summary(),
    }


def do_predict(site: "Site", irradiance: str, temperature: str) -> dict:
    irradiance_wm2 = (thousandths(irradiance) + 500) // 1000
    temperature_dc = (thousandths(temperature) + 50) // 100
    return {"v_mp_mv": site.controller.predictor.v_mp_mv(irradiance_wm2, temperature_dc)}


def _need_tracking(site: "Site") -> None:
    """A load that takes less than the panel gives would keep the panel from its peak."""
    controller = site.controller
    if controller.state != "tracking":
        raise Refusal("the converter is not tracking (%s)" % reasons.TEXT[controller.reason])
