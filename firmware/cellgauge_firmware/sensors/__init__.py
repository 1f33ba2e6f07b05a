"""What measures the battery: a driver a file, and the calibration of what they read."""
