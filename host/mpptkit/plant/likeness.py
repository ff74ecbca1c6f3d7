"""Notice a model that is plainly not of the simulated panel."""

from mpptkit.model import Model

_ALIKE = 0.15  # of Vmp
_ADVICE = "To simulate the model's own panel, add --rig own."


def another_panel(model: Model, simulated_v_mp: float, advice: str = _ADVICE) -> list[str]:
    """A caution, or none."""
    v_mp = float(model.key_points(1000, 25)["v_mp"])
    if abs(v_mp / simulated_v_mp - 1) < _ALIKE:
        return []
    peaks = f"The model peaks at {v_mp:.1f} V, but the simulated panel at {simulated_v_mp:.1f} V."
    return [f"{peaks} {advice}"]
