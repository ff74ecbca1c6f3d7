"""MicroPython code that the bench sends to a board's RAM. None of it is written to flash."""
