"""The laboratory for trackers: `mpptkit.simulate`, and the checks before one goes onto a board."""
