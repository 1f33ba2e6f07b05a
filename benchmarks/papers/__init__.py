"""The three papers, reproduced."""
