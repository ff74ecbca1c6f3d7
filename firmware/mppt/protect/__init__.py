"""A tick's second step: stop the gate on a fault, and decide when it may start again."""
