"""Sensor drivers. Each `poll` is one short step in the main loop, and survives a dead sensor."""
