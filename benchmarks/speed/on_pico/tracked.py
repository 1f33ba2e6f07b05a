"""The firmware, with a record of its SOC that needs no USB."""

from array import array

import micropython

track = array("f", bytes(4 * 1500))  # the SOC by uptime, and 0 with no step. It must come before the heap is in pieces


def run() -> None:
    from cellgauge_firmware import app
    from cellgauge_firmware.console.commands import Commands

    report = Commands.after_second

    def after_second(commands: Commands) -> None:
        if gauge := commands.battery.gauge:
            track[commands.battery.uptime_s] = gauge.soc_pct
        report(commands)

    Commands.after_second = after_second
    micropython.kbd_intr(-1)
    app.run()
    micropython.kbd_intr(3)
