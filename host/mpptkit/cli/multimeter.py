"""What a person types from a multimeter."""

import math


def typed_number(line: str, unit: str) -> float | None:
    """It may have a decimal comma, and its unit."""
    try:
        value = float(line.strip().upper().removesuffix(unit).replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) and abs(value) < 1000 else None
