"""Pins, registers, drivers and links by name, and the loading and unloading of modules."""

import os
import sys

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


def unload(name: str) -> None:
    """Let a module's memory be collected, once nothing that it made is in use. It can be imported again."""
    if sys.modules.pop(name, None):
        package, _, leaf = name.rpartition(".")
        if package in sys.modules:
            delattr(sys.modules[package], leaf)


def usb_status() -> "bytearray | None":
    """A live view of an rp2's SIE_STATUS register."""
    if sys.platform != "rp2":
        return None
    import uctypes

    return uctypes.bytearray_at(0x50110050, 4)


def installed_links(folder: str) -> "list[str]":
    try:
        names = [name.partition(".")[0] for name in os.listdir(folder + "/cellgauge_firmware/links")]
    except OSError:
        return []
    return sorted(names)
