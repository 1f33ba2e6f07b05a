"""What is kept in flash: the model, and records that survive a power cut."""
