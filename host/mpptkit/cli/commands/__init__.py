"""One module for each group of commands. Each has `register(app)`.

Numerical libraries are imported inside the commands, so that `--help` and `status` start quickly.
"""
