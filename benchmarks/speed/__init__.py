"""Time and memory, on the emulated Pico and on the host."""
