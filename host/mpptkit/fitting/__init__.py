"""Make a model from whatever is known about a panel."""

from collections.abc import Mapping
from types import SimpleNamespace

import pandas as pd

from mpptkit.fitting.datasheet import fit_datasheet
from mpptkit.fitting.points import fit_points


def fit(source, cells=None):
    if isinstance(source, Mapping) and isinstance(source.get("beta_voc"), float):
        sheet = SimpleNamespace(**{"name": "", "origin": "datasheet", **source})
        return fit_datasheet(sheet, cells or sheet.cells)
    if isinstance(source, pd.DataFrame) and cells:
        return fit_points(SimpleNamespace(table=source, name="", origin="table"), cells)
    from mpptkit.readers import read_sources
    from mpptkit.readers.sources import Datasheet, KeyPoints

    if isinstance(source, Mapping):
        source = Datasheet.from_mapping(source)
    elif isinstance(source, pd.DataFrame):
        source = KeyPoints.from_frame(source)
    elif not isinstance(source, Datasheet | KeyPoints):
        source = read_sources(source)[0]
        source = getattr(source, "key_points", source)
    if isinstance(source, Datasheet):
        return fit_datasheet(source, cells or source.cells)
    return fit_points(source, cells or source.cells or round(source.table["v_oc"].max() / 0.62))
