"""A tick's last step: find the duty that holds the panel at the tracker's voltage."""
