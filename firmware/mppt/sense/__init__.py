"""A tick's first step: turn counts into millivolts and milliamps, and keep the slow readings."""
