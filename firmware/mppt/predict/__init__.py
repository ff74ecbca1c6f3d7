"""Predict the panel's maximum power voltage from irradiance and temperature, in integers."""

from mppt.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from mppt.predict.laws import LawsPredictor
    from mppt.predict.table import TablePredictor

KINDS = ("table", "laws")


def make_predictor(kind: str, section: dict) -> "TablePredictor | LawsPredictor":
    """An object with `v_mp_mv(irradiance_wm2, temperature_dc)`, from an image's model section.

    Only the chosen module is imported, to spare the board's memory.
    """
    if kind == "table":
        from mppt.predict import table

        return table.TablePredictor(section)
    if kind == "laws":
        from mppt.predict import laws

        return laws.LawsPredictor(section)
    raise ValueError("predictor must be table or laws")
