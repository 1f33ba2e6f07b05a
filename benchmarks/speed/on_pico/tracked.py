"""The firmware, with a record of its SOC that needs no USB."""

from array import array

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

track = array("f", bytes(4 * 1500))  # the SOC by uptime, and 0 with no step. It must come before the heap is in pieces


def run() -> None:
    from cellgauge_firmware import app
    from cellgauge_firmware.battery import Battery

    poll = Battery.poll

    def tracking_poll(battery: Battery, wait: "Any") -> bool:
        completed = poll(battery, wait)
        if completed and battery.gauge:
            track[battery.uptime_s] = battery.gauge.soc_pct
        return completed

    Battery.poll = tracking_poll
    micropython.kbd_intr(-1)
    app.run()
    micropython.kbd_intr(3)
