"""Ways to put an emulated Pico behind a serial port, and to run the command line against it."""

import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from queue import Queue
from types import SimpleNamespace
from unittest.mock import patch

from cellgauge.board.config.boardfile import board_path, load_board
from cellgauge.board.install.bundle import build_bundle
from cellgauge_hil.bench.front_end import FrontEnd, Profile
from cellgauge_hil.emulator.pico import Pico
from cellgauge_hil.emulator.port import serve
from cellgauge_hil.emulator.warm_start import WarmPico
from cellgauge_hil.links.client import Client

COMMAND = [sys.executable, "-m", "cellgauge"]


def cellgauge(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=180, **options)


def edited_board(folder, *replacements, base="pico-w"):
    """A copy of a stock board file, with each (old, new) text replaced."""
    text = board_path(base).read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new, 1)
    path = folder / "my-board.toml"
    path.write_text(text)
    return path


def wired_pico(model, *, files=None, flash=None, board="pico-w", cold=False, **changes):
    """A board with a resting cell on its pins. It holds the gauge unless `files` or `flash` says otherwise."""
    config = load_board(board).config_for(model) | changes
    pico = (Pico if cold else WarmPico)(build_bundle(model, config) if files is None else files, flash=flash)
    pico.front_end = FrontEnd(pico, config, Profile.steady(0.0, 3.3 if model.voltage_max_v < 4 else 3.8))
    return pico


def running(pico):
    client = Client(pico)
    client.info = client.hello()
    client.telemetry()
    return client


@contextmanager
def on_pty(link):
    """Serve `link` in real time from a thread, and yield the port's path."""
    ports, stop = Queue(), threading.Event()
    thread = threading.Thread(target=serve, args=(link, ports.put, stop.is_set))
    thread.start()
    try:
        yield ports.get(timeout=30)
    finally:
        stop.set()
        thread.join()


class EmulatedSerial:
    """pyserial's port as far as mpremote and SerialLink use it, in emulated time: quick, and the same on every run.

    `on_write` sees, and may change or refuse, everything that the host sends.
    """

    def __init__(self, pico):
        self.pico = pico
        self.on_write = lambda data: data
        self.timeout = 1
        self.sent_bytes = 0
        self._received = bytearray()

    def write(self, data):
        self.sent_bytes += len(data)
        self.pico.write(self.on_write(data))

    def read(self, size):
        while len(self._received) < size and (data := self.pico.read(self.timeout)):
            self._received += data
        data, self._received = bytes(self._received[:size]), self._received[size:]
        return data

    def inWaiting(self):
        if not self._received:
            self._received += self.pico.read(0.001)
        return len(self._received)

    in_waiting = property(inWaiting)

    def isOpen(self):
        return True

    def close(self):
        self._received.clear()


@contextmanager
def plugged_in(pico):
    """Make every serial port lead to `pico`, and the host's side of it run on the emulated clock."""
    port, clock = EmulatedSerial(pico), SimpleNamespace(monotonic=pico.now_s, sleep=pico.run_for)
    timed = ("mpremote.transport_serial", "cellgauge.board.install.remote", "cellgauge.board.install.flash")
    with ExitStack() as patches:
        for name in ("serial.Serial", "serial.serial_for_url"):
            patches.enter_context(patch(name, lambda *_, **__: port))
        for module in (*timed, "cellgauge_hil.links.link"):
            patches.enter_context(patch(f"{module}.time", clock))
        yield port
