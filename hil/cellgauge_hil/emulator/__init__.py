"""Real MicroPython on an emulated Pico: its image, its flash, and a port that other programs can open."""
