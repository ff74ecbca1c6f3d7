"""The test bench: the firmware on real MicroPython, in a closed loop with the simulated plant."""
