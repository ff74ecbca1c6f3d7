"""One module for each group of commands. Each has `register(app)`, and lines in `cli/contents.py`.

Numerical libraries are imported inside the commands, so that each starts quickly.
"""
