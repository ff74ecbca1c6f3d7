"""Scenarios: what happens to a rig, and what the controller must do about it."""

from mpptkit_hil.scenario.loading import Scenario, load_scenario, shipped_scenarios

__all__ = ["Scenario", "load_scenario", "shipped_scenarios"]
