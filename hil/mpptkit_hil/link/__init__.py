"""The host's end of the link to the agent, which runs the control core under MicroPython."""
