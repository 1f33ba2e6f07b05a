"""Serving an emulated board on a pseudo-terminal, in real time."""

import os
import select
import sys
import time
from collections.abc import Callable

from cellgauge_hil.links.link import Link, LinkError

_IDLE_SLICE_S = 0.02
_BUSY_SLICE_S = 0.001
_BUSY_FOR_S = 0.2  # after input, a client is probably waiting for an answer
_LARGEST_LAG_S = 2.0  # beyond this, lost time is written off rather than raced through
_BACKLOG_BYTES = 1 << 16


def serve(link: Link, announce: Callable[[str], None], stop: Callable[[], bool] = lambda: False) -> None:
    """Give `announce` the port's path, then bridge it to `link` until `stop()`. The link's clock follows the wall's."""
    if sys.platform == "win32":
        raise LinkError("Windows has no pseudo-terminals; run `cellgauge emulate` under WSL, or use `cellgauge hil`")
    import pty
    import tty

    ours, theirs = pty.openpty()
    try:
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        announce(os.ttyname(theirs))
        _bridge(link, ours, theirs, stop)
    finally:
        os.close(ours)
        os.close(theirs)


def _bridge(link: Link, ours: int, theirs: int, stop: Callable[[], bool]) -> None:
    backlog = bytearray()
    origin_s = time.monotonic() - link.now_s()
    last_input_s = -_BUSY_FOR_S
    while not stop():
        busy = time.monotonic() - last_input_s < _BUSY_FOR_S
        backlog += link.read(_BUSY_SLICE_S if busy else _IDLE_SLICE_S)
        _deliver(backlog, ours, theirs)
        lead_s = origin_s + link.now_s() - time.monotonic()
        if lead_s < -_LARGEST_LAG_S:
            origin_s -= lead_s
        if select.select([ours], [], [], max(0.0, lead_s))[0]:
            link.write(os.read(ours, 4096))
            last_input_s = time.monotonic()


def _deliver(backlog: bytearray, ours: int, theirs: int) -> None:
    """Like a USB port that nobody has open, a terminal that nobody reads drops its output."""
    if sys.platform == "win32" or not backlog:
        return
    import termios

    try:
        del backlog[: os.write(ours, backlog)]
    except BlockingIOError:
        termios.tcflush(theirs, termios.TCIFLUSH)
    del backlog[:-_BACKLOG_BYTES]
