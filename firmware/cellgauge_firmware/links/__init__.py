"""What reports each second's reading to other equipment: a link a file."""
