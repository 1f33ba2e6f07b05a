"""What is wired to an emulated board: the analog front end and register-level fakes of chips."""
