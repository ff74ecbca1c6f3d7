"""A model from the figures on a datasheet."""

from mpptkit.errors import InputError
from mpptkit.fitting.physical import TYPICAL_ALPHA, TYPICAL_BETA, Reference, physical_matrix
from mpptkit.model import Coverage, Model, Source
from mpptkit.pv.laws import CorrelatedLaws


def fit_datasheet(sheet, cells):
    alpha = TYPICAL_ALPHA if sheet.alpha_sc is None else sheet.alpha_sc / sheet.i_sc
    beta = TYPICAL_BETA if sheet.beta_voc is None else sheet.beta_voc / sheet.v_oc
    ref = Reference(sheet.i_sc, sheet.v_oc, sheet.i_mp, sheet.v_mp, alpha, beta)
    try:
        matrix = physical_matrix(ref, cells)
    except InputError as error:
        raise InputError(f"{sheet.origin}: {error}") from None
    return Model(
        sheet.name or "panel",
        CorrelatedLaws.from_matrix(cells, matrix),
        Source("datasheet", sheet.origin, 1),
        Coverage((1000.0, 1000.0), (25.0, 25.0)),
    )
