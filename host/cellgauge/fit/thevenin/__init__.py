"""Fitting the Thevenin family: its tables, the HPPC table and the SVR correction."""
