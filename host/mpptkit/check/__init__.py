"""The self-test of a newly built converter. The board measures in short bursts, and this judges."""

from mpptkit.check.findings import Finding, Report, Step
from mpptkit.check.steps import Meter, check, skip, virtual_meter

__all__ = ["Finding", "Meter", "Report", "Step", "check", "skip", "virtual_meter"]
