"""The text of `help`. Imported only when asked for, to spare the heap."""

from cellgauge_firmware.console.usage import COMMANDS


def help_lines() -> "list[str]":
    rows = [line.split(":") for line in COMMANDS.strip().split("\n")]
    return [("# %-24s%s" % (name + " " + form, purpose)).rstrip() for name, _, _, form, purpose in rows]
