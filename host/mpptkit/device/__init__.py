"""Talk to a board from the laptop: find it, ask it, flash it, or stand in for it."""
