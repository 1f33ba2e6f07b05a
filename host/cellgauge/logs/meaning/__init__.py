"""What a table's columns mean: their roles, units, sign and time."""
