"""Measure speed and memory on the emulated Pico and on the host. Exits 1 if a target is missed.

Needs CELLGAUGE_DATA, mosquitto and a machine that is otherwise idle, and takes some minutes.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from benchmarks.speed import board, host, links, low_power, pack

_TABLES = {
    "steps": ("Steps on the emulated RP2040 (emulated times)", board.steps),
    "firmware": ("The firmware on a real drive (emulated)", board.firmware),
    "low-power": ("The low-power mode (emulated)", low_power.figures),
    "pack": ("The firmware with 16 cells, over 20 minutes (emulated)", pack.firmware),
    "links": ("One cell with MQTT and CAN, through network trouble (emulated)", links.one_cell),
    "pack-links": ("16 cells with MQTT and CAN, through network trouble (emulated)", links.pack),
    "host": ("On the host (wall clock, start-up included)", host.commands),
}
_PARTS = (*_TABLES, "reader")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=_PARTS, help="measure this part alone; repeatable")
    missed = []
    for part in parser.parse_args().only or _PARTS:
        if part == "reader":
            print("The log reader", flush=True)
            if subprocess.run([sys.executable, Path(__file__).with_name("reader.py")], check=False).returncode:
                missed.append("the log reader")
            continue
        title, measure = _TABLES[part]
        print(title, flush=True)
        for figure in measure():
            print(figure, flush=True)
            if figure.missed:
                missed.append(figure.name)
    print(f"Missed: {'; '.join(missed)}" if missed else "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
