"""A link over a serial port, and how to find the port."""

import errno
import os
from contextlib import suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from cellgauge_hil.links.link import Link, LinkError

BAUD_RATE = 115200
INSTALL_MICROPYTHON = (
    "install MicroPython from micropython.org/download (on a Pico, hold BOOTSEL while plugging it in, "
    "and copy the .uf2 to the drive that appears)"
)

_WRITE_TIMEOUT_S = 10
_RASPBERRY_PI, _MICROPYTHON, _ST = 0x2E8A, 0xF055, 0x0483
_PICO_MICROPYTHON = 0x0005
_ST_LINK_PORTS = (0x374B, 0x374E, 0x374F, 0x3752, 0x3753, 0x3754)  # a Nucleo's console goes through its debugger


class PortBusyError(LinkError):
    """Another program holds the port."""


class SerialLink(Link):
    """Holds its port exclusively, so that two programs never split one board's answers."""

    def __init__(self, port: str) -> None:
        super().__init__(port)
        try:
            self._serial = serial.Serial(port, BAUD_RATE, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
        except (OSError, ValueError) as error:
            raise _explain_refusal(port, error) from error

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except serial.SerialTimeoutException as error:
            raise LinkError(f"{self.name}: the board has stopped taking input; reset it") from error
        except OSError as error:
            raise unplugged(self.name) from error

    def read(self, timeout_s: float) -> bytes:
        try:
            if not self._serial.in_waiting:
                self._serial.timeout = timeout_s
            return self._serial.read(max(1, self._serial.in_waiting))
        except OSError as error:
            raise unplugged(self.name) from error

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()


def open_link(port: str | None = None) -> SerialLink:
    return SerialLink(port or find_port())


def find_port() -> str:
    """The one attached MicroPython board. Other serial devices are never opened on a guess."""
    usb_ports = sorted((port for port in list_ports.comports() if port.vid is not None), key=lambda port: port.device)
    boards = [port.device for port in usb_ports if _may_run_micropython(port.vid, port.pid)]
    if len(boards) == 1:
        return boards[0]
    if boards:
        raise LinkError(f"several boards are attached ({', '.join(boards)}); choose one with --port")
    if usb_ports:
        seen = ", ".join(f"{port.device} ({port.description})" for port in usb_ports)
        raise LinkError(f"no MicroPython board among {seen}; name yours with --port, or {INSTALL_MICROPYTHON}")
    raise LinkError(
        "no board found; plug it in with a cable that carries data, or name its port with --port; "
        f"a new board has no port until you {INSTALL_MICROPYTHON}"
    )


def unplugged(port: str) -> LinkError:
    return LinkError(f"{port}: the board was unplugged or reset; check its cable and run the command again")


def _may_run_micropython(vendor: int | None, product: int | None) -> bool:
    return (
        vendor == _MICROPYTHON
        or (vendor == _RASPBERRY_PI and product == _PICO_MICROPYTHON)
        or (vendor == _ST and product in _ST_LINK_PORTS)
    )


def _explain_refusal(port: str, error: Exception) -> LinkError:
    code = getattr(error, "errno", None)
    # Windows gives no error number, and calls a port that is in use "denied".
    if code in (errno.EBUSY, errno.EAGAIN) or (code is None and "PermissionError" in str(error)):
        return PortBusyError(
            f"{port}: is in use by another program; close it (a terminal, Thonny, mpremote, `cellgauge monitor`)"
        )
    if code in (errno.EACCES, errno.EPERM):
        return LinkError(
            f"{port}: permission denied; run `sudo usermod -aG {_owning_group(port)} $USER`, then log in again"
        )
    if code in (errno.ENOENT, errno.ENXIO, errno.ENODEV) or "FileNotFoundError" in str(error):
        return LinkError(f"{port}: no such port; plug the board in, or leave out --port to have it found")
    return LinkError(f"{port}: cannot be opened as a serial port ({error}); check the name given with --port")


def _owning_group(port: str) -> str:
    """Debian calls it dialout and Arch uucp, so ask the port."""
    with suppress(OSError, KeyError, NotImplementedError):
        if os.name == "posix" and (group := Path(port).group()) != "root":
            return group
    return "dialout"
