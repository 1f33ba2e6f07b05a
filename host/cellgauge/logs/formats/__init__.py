"""From a file's bytes to a table of columns, for each kind of file."""
