"""Choose a converter's parts: `power` for the stage, `parts` for its sensing and its trips."""

from mpptkit.sizing.power import Load, Sizing, size

__all__ = ["Load", "Sizing", "size"]
