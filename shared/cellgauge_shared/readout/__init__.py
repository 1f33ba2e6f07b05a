"""What people read from an estimate: the displayed SOC, what is left, and how long it lasts."""
