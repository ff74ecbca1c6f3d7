"""Fit a panel's model to key points in a DataFrame, and predict a condition that was left out.

    python examples/fit_from_a_dataframe.py

pvlib makes up the measurements here. Put your own in their place, with the same columns.
"""

import pandas as pd
import pvlib

import mpptkit

PANEL = pvlib.pvsystem.retrieve_sam("CECMod")["Sharp_NU_U235F1"]


def measure(conditions):
    table = pd.DataFrame(conditions, columns=["irradiance", "temperature"])
    figures = PANEL[["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]]
    diode = pvlib.pvsystem.calcparams_cec(table["irradiance"], table["temperature"], *figures)
    return table.join(pvlib.pvsystem.singlediode(*diode)[["i_sc", "v_oc", "i_mp", "v_mp"]])


measured = measure([(light, heat) for light in (200, 600, 1000) for heat in (15, 25, 50)])
model = mpptkit.fit(measured, cells=60)
model.save("panel.json")

predicted, true = model.key_points(400, 40), measure([(400, 40)]).iloc[0]
print(f"Vmp at 400 W/m² and 40 °C: predicted {predicted['v_mp']:.2f} V, true {true['v_mp']:.2f} V")
