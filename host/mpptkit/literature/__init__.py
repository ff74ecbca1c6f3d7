"""The published models that mpptkit grew from, cited in docs/how-it-works/literature.md.

IJIES 2023: `regressions`, `extraction`, `laws` and `metrics`. Chakiri and Lamchich: `one_diode`.
Amroun et al. 2021: `power`. Every printed set of coefficients is in `presets`.
"""
