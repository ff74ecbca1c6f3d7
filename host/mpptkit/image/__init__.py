"""Compile a model and a board file into what the board stores."""
