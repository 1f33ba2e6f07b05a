"""The serial console: bytes in and out, commands and telemetry."""
