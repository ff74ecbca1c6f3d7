"""Drive the gate low before anything else runs."""
