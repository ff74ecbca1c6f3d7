"""The published models that mpptkit grew from. docs/literature.md gives the papers in full.

Paper 003: `regressions`, `extraction`, `laws` and `metrics`. Paper 002: `one_diode`.
Paper 004: `power`. Every printed set of coefficients is in `presets`.
"""
