"""What the user says of a cell: the cell file, its drafting, and what its logs leave out."""
