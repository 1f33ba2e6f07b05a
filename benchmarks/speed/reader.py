"""Time and memory to load a large CSV log, and how they grow with its length.

    python -m benchmarks.speed.reader

Each log is simulated, and is loaded in a new process whose whole CPU time and peak memory count. Exits with 1 if a
million rows take over 500 MB or their time (3 s for plain BDF, 6 s for the awkward shapes), or if ten times the rows
take over twelve times either.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

MILLION = 1_000_000
PLAIN_LIMIT_S, LIMIT_S, LIMIT_MB, LIMIT_GROWTH = 3, 6, 500, 12
PERIOD_S = 1000
LOAD = "import sys; from cellgauge.logs import read_log; assert len(read_log(sys.argv[1]).time_s) == int(sys.argv[2])"


def reading(second: int) -> tuple[float, float, float]:
    """Current, voltage and net charge of a cell that is discharged and charged in turn."""
    phase = second % PERIOD_S
    current_a = -2.0 if 0 < phase <= PERIOD_S / 2 else 2.0
    net_ah = -2 * min(phase, PERIOD_S - phase) / 3600
    return current_a, 3.9 + 0.5 * net_ah + 0.04 * current_a, net_ah


def bdf_row(second: int) -> str:
    current_a, voltage_v, _ = reading(second)
    return f"{second}.000,{current_a:.5f},{voltage_v:.5f},25.125\n"


def cycler_row(second: int) -> str:
    current_a, voltage_v, net_ah = reading(second)
    stamp = time.strftime("%m/%d/%Y %H:%M:%S", time.gmtime(1.7e9 + second))
    measured = f"{current_a:.6f},{voltage_v:.6f},{current_a * voltage_v:.6f},{net_ah:.8f},{3.7 * net_ah:.8f}"
    return f"{second},{stamp},{second}.0000,{second % 500}.0000,1,{'C' if current_a > 0 else 'D'},{measured},25.12\n"


def logger_row(second: int) -> str:
    current_a, voltage_v, _ = reading(second)
    numbers = f"{1000 * current_a:.1f};{voltage_v:.4f};{'' if second % 10 else 25.1}".replace(".", ",")
    return f"{time.strftime('%d.%m.%Y %H:%M:%S', time.gmtime(1.7e9 + second))};{numbers}\n"


def damaged_row(second: int) -> str:
    return bdf_row(second) + ("" if second % 5000 else f"{second}.5,n/a,,\n\n")


SHAPES = {
    "BDF": ("Test Time / s,Current / A,Voltage / V,Surface Temperature / degC", bdf_row),
    "BDF, 200 bad rows": ("Test Time / s,Current / A,Voltage / V,Surface Temperature / degC", damaged_row),
    "cycler, 12 columns": (
        "Point,Date Time,Test Time (s),Step Time (s),Cycle,State,Current (A),Voltage (V),Power (W),Capacity (Ah),"
        "Energy (Wh),Temperature (C)",
        cycler_row,
    ),
    "dates, decimal commas": ("Timestamp;Current (mA);Voltage (V);Temperature (C)", logger_row),
}


def measure(name: str, header: str, row: Callable[[int], str], rows: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        with path.open("w") as file:
            file.write(header + "\n")
            file.writelines(map(row, range(rows)))
        started_s = time.perf_counter()
        child = subprocess.Popen([sys.executable, "-c", LOAD, path, str(rows)], stderr=subprocess.PIPE, text=True)
        _, status, usage = os.wait4(child.pid, 0)
        wall_s, file_mb = time.perf_counter() - started_s, path.stat().st_size / 1e6
    if status:
        sys.exit(f"{name}: the log did not load\n{child.communicate()[1]}")
    cpu_s, peak_mb = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 976.6)
    print(f"{name:24}{rows:>12,}{file_mb:9.0f}{cpu_s:8.2f}{wall_s:8.2f}{peak_mb:9.0f}", flush=True)
    return cpu_s, peak_mb


def main() -> int:
    print(f"{'log':24}{'rows':>12}{'file MB':>9}{'CPU s':>8}{'wall s':>8}{'peak MB':>9}")
    costs = {name: measure(name, *shape, MILLION) for name, shape in SHAPES.items()}
    tenfold = measure("BDF", *SHAPES["BDF"], 10 * MILLION)
    growth = [large / small for large, small in zip(tenfold, costs["BDF"], strict=True)]
    print(f"ten times the rows: {growth[0]:.1f} times the time, {growth[1]:.1f} times the memory")
    met = max(growth) <= LIMIT_GROWTH and all(cpu_s <= LIMIT_S and mb <= LIMIT_MB for cpu_s, mb in costs.values())
    met &= costs["BDF"][0] <= PLAIN_LIMIT_S
    print(
        f"targets ({PLAIN_LIMIT_S} and {LIMIT_S} s, {LIMIT_MB} MB, {LIMIT_GROWTH} times): {'met' if met else 'MISSED'}"
    )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
