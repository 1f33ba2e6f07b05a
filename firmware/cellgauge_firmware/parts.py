"""Pins, drivers and links, by the names that a board file gives them."""

import os

from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def pin_id(name: "int | str") -> "Any":
    """What `Pin` takes. Only some STM32 boards know PA3 by that name, and on a Nucleo "A3" is another pin."""
    return getattr(Pin.cpu, name[1:]) if isinstance(name, str) and name[0] == "P" else name  # type: ignore[attr-defined]


def load_part(folder: str, name: str) -> "Any":
    """The module of a sensor or a link. Only those that the board file names are installed."""
    return __import__("cellgauge_firmware.%s.%s" % (folder, name), None, None, ["*"])


def installed_links(folder: str) -> "list[str]":
    try:
        names = [name.partition(".")[0] for name in os.listdir(folder + "/cellgauge_firmware/links")]
    except OSError:
        return []
    return sorted(names)
