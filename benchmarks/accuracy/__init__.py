"""How right the gauge is, on real cells."""
