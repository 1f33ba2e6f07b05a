"""The one table of console commands, and the reading of their arguments."""

from cellgauge_shared.errors import CellgaugeError

# Name, the fewest and the most arguments, their form, and what it does. As tuples it would take twice the heap.
COMMANDS = """
help:0:0::this list
status:0:0::the latest figures
info:0:0::what is installed; last reset and fault
stats:0:0::timing and memory
stream:1:1:on|off:figures every second
soc:1:1:PCT:tell the gauge its state of charge
methods:0:10:[NAME,NAME]:show or choose the estimators
faults:0:0::the faults now, and the last
clear:0:0::clear the faults
save:0:0::save the state now
forget:0:0::drop all that has been learned
fetch:2:2:model|state OFFSET:a piece of either, for cellgauge pull
calibrate:0:2:[zero|current A|voltage V|temperature C|reset]:
replay:1:3:start [METHODS [SOC]]|stop:
sample:4:4:DT A V C:one step of a replay
reset:0:0::restart the board; Ctrl-C leaves for the REPL
"""
NO_REPLAY = "no replay is running; send replay start"


def command_row(name: str) -> "list[str]":
    """The fields of a command's row, or none if there is no such command."""
    at = COMMANDS.find("\n%s:" % name) + 1
    row = COMMANDS[at : COMMANDS.index("\n", at)].split(":")
    return row if at and row[0] == name else []


def help_lines() -> "list[bytes]":
    """Bytes, since MicroPython compares each new `str` with every name that it knows."""
    rows = [line.split(b":") for line in COMMANDS.encode().strip().split(b"\n")]
    return [(b"# %-26s%s" % (name + b" " + form, purpose)).rstrip() for name, _, _, form, purpose in rows]


def check_usage(name: str, argument_count: int) -> None:
    row = command_row(name)
    if not row:
        raise CellgaugeError("unknown command; type help")
    if not int(row[1]) <= argument_count <= int(row[2]):
        raise usage_error(name)


def usage_error(name: str) -> CellgaugeError:
    return CellgaugeError(("usage: %s %s" % (name, command_row(name)[3])).rstrip())


def names(text: str) -> "list[str]":
    return [name for name in text.split(",") if name]


def number(text: str, lowest: float, highest: float) -> float:
    try:
        value = float(text)
        if lowest <= value <= highest:
            return value
    except ValueError:
        pass
    raise CellgaugeError("%s is not a number from %g to %g" % (text[:20], lowest, highest))
