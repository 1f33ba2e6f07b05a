"""Working with a running board: monitor, record, calibrate, emulate and replay."""
