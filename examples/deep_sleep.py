"""A device that wakes, gauges its battery for a few seconds, and deep-sleeps.

Install the gauge's files with `cellgauge flash MODEL --keep-main`, then copy this to the board as main.py.
Nothing protects the cell during the sleep, and the output pins float for a moment at each wake.
"""

import gc
import sys
import time

import machine

gc.threshold(8192)  # while code loads, or it leaves the heap in small pieces
sys.path.append("cellgauge")
from cellgauge_firmware.battery import Battery  # noqa: E402

SLEEP_S = 600  # an rp2 sleeps for 71 minutes at most
SLEEP_CURRENT_A = 0.0015  # measure your own device's
AWAKE_S = 6  # long enough for the gauge to check the saved SOC against the voltage

# An rp2 ends a deep sleep with a reset by its watchdog, so only a power-on tells that there was no sleep.
slept_s = 0 if machine.reset_cause() == machine.PWRON_RESET else SLEEP_S

with Battery(slept_s=slept_s, sleep_current_a=SLEEP_CURRENT_A) as battery:  # leaving the block saves the state
    gc.threshold(-1)
    while battery.uptime_s < AWAKE_S:
        battery.poll()
        time.sleep_ms(battery.wait_ms)  # or do your own work for about that long
    if battery.gauge:
        print(f"SOC {battery.gauge.soc_pct:.2f} +/- {battery.gauge.sigma_pct:.1f} %")
machine.deepsleep(1000 * SLEEP_S)
