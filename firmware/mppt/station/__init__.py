"""Everything around the controller that needs no hardware: commands, telemetry and records.

It all runs in the main loop. A module is loaded when it is first needed, so nothing here delays
the converter's start.
"""

PROTOCOL = 1  # of the serial commands


class Refusal(Exception):
    """A command cannot be carried out. Its message is the reply."""
