"""The one record that the compiled plant works on. Units are SI."""

import numpy as np

CHUNK_TICKS = 1000  # the sky and the noise are prepared this many ticks ahead
MAX_SUBSTRINGS = 12
CURVE_POINTS = 2048
OCV_POINTS = 12
NOISE_SAMPLES = 48 * (CHUNK_TICKS + 1)

V_PV, I_PV, V_OUT = 0, 1, 2


def _floats(names: str) -> list[tuple[str, str]]:
    return [(name, "f8") for name in names.split()]


def _integers(names: str) -> list[tuple[str, str]]:
    return [(name, "i8") for name in names.split()]


# Irradiance at the sensor, the five single-diode parameters, and each substring's share of light.
SKY = np.dtype(
    [
        *_floats("irradiance photocurrent saturation series shunt_conductance thermal"),
        ("shade", "f8", (MAX_SUBSTRINGS,)),
    ],
    align=True,
)

PLANT = np.dtype(
    [
        # Panel. `junction` and `peak_junction` start the next solves; `curve_*` is a curve given
        # point by point, for a shaded or a measured panel.
        *_floats("v_pv i_pv junction peak_junction p_mpp v_mpp energy available bypass_drop"),
        *_integers("substrings curve_size measured row"),
        ("curve_v", "f8", (CURVE_POINTS,)),
        ("curve_i", "f8", (CURVE_POINTS,)),
        ("curve_key", "f8", (MAX_SUBSTRINGS + 2,)),
        # Converter.
        *_floats("inductance r_inductor c_in r_c_in c_out r_switch diode_drop frequency divider"),
        *_floats("substep duty_steps delay trip_voltage"),
        *_floats("i_inductor v_c_in v_out duty peak_v_out peak_i_inductor"),
        *_integers("disconnect enabled tripped driver_dead backfeed"),
        # Load. Without a capacity the battery's voltage stands still.
        *_floats("emf r_battery capacity soc polarisation r_polarisation headroom i_battery"),
        *_floats("load_conductance load_current"),
        *_integers("battery_connected"),
        ("ocv_soc", "f8", (OCV_POINTS,)),
        ("ocv_volts", "f8", (OCV_POINTS,)),
        # Sensors. `forced` and `glitch` replace a channel's code, lastingly and for one tick.
        *_floats("noise_lsb offset_lsb lagged_irradiance irradiance_lag"),
        ("codes_per_unit", "f8", (3,)),
        ("wide_lsb", "f8", (3,)),
        ("zero_code", "f8", (3,)),
        ("forced", "f8", (3,)),
        ("glitch", "f8", (3,)),
        ("reads", "i8", (3,)),
        *_integers("noise_index"),
        ("noise", "f4", (NOISE_SAMPLES,)),
    ],
    align=True,
)
