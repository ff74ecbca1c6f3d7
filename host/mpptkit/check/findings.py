"""What a check reports, and the lines of the board file that mend what it finds."""

from dataclasses import dataclass, field

from mpptkit.check.build import Channel

Changes = dict[str, dict[str, float | bool]]  # a board file's table -> its keys

FAULT = "fault"  # the converter must not run
DOUBT = "doubt"  # it may be a fault, but something outside the converter could explain it
FLAW = "flaw"  # the tracker copes with it

_INA_STEPS = {"ina226": (2.5e-6, 1.25e-3), "ina219": (10e-6, 4e-3)}  # V, of shunt and bus


@dataclass(frozen=True)
class Finding:
    causes: list[str]  # as `virtual --miswire` names them, the likeliest first
    severity: str
    text: str
    changes: Changes = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    name: str
    text: str


@dataclass
class Report:
    steps: list[Step] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unconfirmed: list[str] = field(default_factory=list)
    stopped: str = ""  # why it could not go on, if no finding says so
    running: bool = False  # whether the converter is switched on afterwards

    @property
    def verdict(self) -> str:
        severities = {finding.severity for finding in self.findings}
        if FAULT in severities:
            return "failed"
        if self.stopped or DOUBT in severities:
            return "incomplete"
        return "flawed" if severities else "passed"

    @property
    def board_lines(self) -> str:
        tables: Changes = {}
        for finding in self.findings:
            for table, keys in finding.changes.items():
                tables.setdefault(table, {}).update(keys)
        return "\n\n".join(
            "\n".join([f"[{table}]", *(f"{key} = {str(it).lower()}" for key, it in keys.items())])
            for table, keys in tables.items()
        )


class Stop(Exception):
    """The check cannot go on. It has a message, unless a finding already says why."""


def rescaled(channel: Channel, factor: float) -> Changes:
    """The line that multiplies a channel's readings by `factor`."""
    key, value = "full_scale", channel.span * (1 - channel.zero) * factor
    if steps := _INA_STEPS.get(channel.spec["driver"]):
        step = abs(channel.spec["gain_q16"]) / 65536**2 * channel.span * factor
        key, value = (
            ("shunt", steps[0] / step) if channel.unit == "A" else ("divider", step / steps[1])
        )
    return _table(channel, **{key: float(f"{value:.4g}")})


def rezeroed(channel: Channel, zero: float) -> Changes:
    """The lines that put a channel's zero there, if its board file can say so."""
    if not channel.place or not 0.02 < zero < 0.7:
        return {}
    return _table(
        channel, full_scale=float(f"{channel.span * (1 - zero):.4g}"), zero=round(zero, 3)
    )


def turned_round(channel: Channel) -> Changes:
    if channel.spec["driver"] not in _INA_STEPS:
        return {}
    return _table(channel, reversed=channel.spec["gain_q16"] > 0)


def moved(channel: Channel, to: Channel) -> Changes:
    """The line that reads a channel where another is read now."""
    return _table(channel, **{to.place: to.spec[to.place]}) if to.place else {}


def _table(channel: Channel, **keys: float | bool) -> Changes:
    return {f"sensors.{channel.name}": keys}
