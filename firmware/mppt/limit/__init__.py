"""A tick's third step: put a ceiling on the duty, for the battery and the hardware."""
