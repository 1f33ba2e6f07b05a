"""Board files, and what each kind of board offers."""
