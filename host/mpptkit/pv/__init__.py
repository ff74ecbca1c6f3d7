"""Panel physics: the diode equation, laws for its parameters, and the CEC table."""
