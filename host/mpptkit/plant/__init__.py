"""The simulated panel, converter, load and sensors. None of it shares code with the controller."""
