"""The way to a board's console: the one link interface, a serial port behind it, and the client on top."""
