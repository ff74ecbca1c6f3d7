"""What every kind of source says about itself."""

from dataclasses import dataclass, field


@dataclass(kw_only=True, eq=False)
class Described:
    origin: str = ""
    name: str = ""
    cells: int | None = None  # in series
    notes: list[str] = field(default_factory=list)
