"""Simulated logs of a 5 Ah NMC cell, with their cell file, for the demo, the examples and the tests."""

from pathlib import Path

FOLDER = Path(__file__).parent
CELL_FILE = FOLDER / "cell.toml"
TEST_LOGS = tuple(FOLDER / f"simulated_highway_{celsius}C.csv" for celsius in (5, 25, 45))
WORN_LOG = FOLDER / "simulated_worn_25C.csv"  # five cycles of the same cell with 86 % of its electrodes left
