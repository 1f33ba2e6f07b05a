"""What reports each second's reading to other equipment: a module for each table of the board file, and its parts."""
