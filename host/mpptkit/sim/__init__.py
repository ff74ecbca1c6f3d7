"""Close the loop in this process: the firmware's own core against the plant."""
