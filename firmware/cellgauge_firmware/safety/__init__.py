"""What switches the outputs off: protection limits and the watchdog."""
