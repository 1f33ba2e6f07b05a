"""Compiling the firmware, and putting it on a board or into an image."""
