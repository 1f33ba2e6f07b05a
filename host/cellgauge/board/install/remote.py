"""A board's REPL and files, reached through mpremote."""

import ast
import base64
import io
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from cellgauge.board.config.target import Target
from cellgauge_hil.links.link import LinkError
from cellgauge_hil.links.serial_port import BAUD_RATE, INSTALL_MICROPYTHON, SerialLink, unplugged
from cellgauge_shared.errors import CellgaugeError

_T = TypeVar("_T")

_CHUNK_BYTES = 3072
_ANSWER_TIMEOUT_S = 30
# Seconds to wait, and whether to soft-reset. That stops a program's timers and threads, but reruns a boot.py that may
# never end. A board may also be booting, or about to be reset by its watchdog.
_PROMPT_TRIES = ((1, True), (1, True), (2, True), (4, True), (3, False))

# Runs on the board. A watchdog that is already running cannot be stopped, so we take it over and feed it.
# It also puts a board whose host has vanished back to work.
_HELPERS = """
import binascii, hashlib, machine, os, sys
feed = machine.WDT(timeout=8000).feed if hasattr(machine, "WDT") else int
buffer = memoryview(bytearray(512))
def chunks(path):
    with open(path, "rb") as file:
        while size := file.readinto(buffer):
            feed()
            yield buffer[:size]
def digest(path):
    state = hashlib.sha256()
    for chunk in chunks(path):
        state.update(chunk)
    return binascii.hexlify(state.digest()).decode()
def is_folder(path):
    return os.stat(path)[0] & 0x4000
def walk(path):
    if not is_folder(path):
        return {path: (os.stat(path)[6], digest(path))}
    found = {}
    for name in os.listdir(path):
        found.update(walk(path + "/" + name))
    return found
def remove(path):
    feed()
    if not is_folder(path):
        return os.remove(path)
    for name in os.listdir(path):
        remove(path + "/" + name)
    os.rmdir(path)
def create(path):
    parts = path.split("/")
    for depth in range(1, len(parts)):
        try:
            os.mkdir("/".join(parts[:depth]))
        except OSError as error:
            if error.errno != 17:
                raise
    return open(path, "wb")
def copy(source, target):
    with create(target) as file:
        for chunk in chunks(source):
            file.write(chunk)
def is_analog(pin):
    try:
        machine.ADC(machine.Pin(pin))
        return True
    except ValueError:
        return False
def sync():
    if hasattr(os, "sync"):
        os.sync()
"""
_IDENTITY = """(
    sys.implementation.name, sys.implementation.version[:2], getattr(sys.implementation, "_mpy", 0), os.uname().machine,
    gc.mem_free() + gc.mem_alloc(),
)"""


class DiskFullError(CellgaugeError):
    """The board's file system has no room."""


@dataclass(frozen=True)
class Identity:
    implementation: str
    version: tuple[int, int]
    target: Target
    machine: str  # "Raspberry Pi Pico W with RP2040"
    heap_bytes: int


@dataclass(frozen=True)
class StoredFile:
    size_bytes: int
    sha256: str


class Remote:
    """A board held at its raw REPL. Paths are relative to the folder that it boots from."""

    def __init__(self, port: str) -> None:
        self.port = port
        SerialLink(port).close()  # mpremote does not say why a port will not open
        with self._translating_errors():
            self._transport = SerialTransport(port, BAUD_RATE, timeout=1)
            self._transport.serial.write_timeout = _ANSWER_TIMEOUT_S

    def interrupt(self) -> Identity:
        """Stop whatever runs on the board, and ask what it is."""
        for timeout_s, soft_reset in _PROMPT_TRIES:
            with self._translating_errors(), suppress(TransportError, SyntaxError, ValueError):
                self._transport.serial.timeout = timeout_s
                self._transport.enter_raw_repl(soft_reset=soft_reset, timeout_overall=timeout_s)
                self._transport.exec("import gc, os, sys")
                implementation, version, mpy_field, machine, heap_bytes = self._transport.eval(_IDENTITY)
                self._transport.serial.timeout = _ANSWER_TIMEOUT_S
                return Identity(implementation, version, Target.from_mpy_field(mpy_field), machine, heap_bytes)
            self._transport.use_raw_paste = True
        raise LinkError(f"{self.port}: no MicroPython prompt answers; reset the board, or {INSTALL_MICROPYTHON}")

    def prepare(self) -> None:
        """Send the functions that the file operations need, and take over the watchdog."""
        self._send(_HELPERS)

    def wait_for(self, work: Callable[[], _T]) -> _T:
        """Do slow work on the host while the watchdog is kept fed."""
        with ThreadPoolExecutor(1) as pool:
            job = pool.submit(work)
            while not wait([job], timeout=1).done:
                self._run("")
            return job.result()

    def is_analog(self, pin: int) -> bool:
        return bool(self._evaluate(f"is_analog({pin})"))

    def names(self) -> list[str]:
        return list(self._evaluate("os.listdir()"))

    def files(self, path: str) -> dict[str, StoredFile]:
        """The file at `path` or all those under it, hashed on the board."""
        return {name: StoredFile(*facts) for name, facts in self._evaluate(f"walk({path!r})").items()}

    def space(self) -> tuple[int, int]:
        """The size of a block in bytes, and the number that are free."""
        block_bytes, _, _, free_blocks = self._evaluate("os.statvfs(os.getcwd())[:4]")
        return block_bytes, free_blocks

    def read(self, path: str) -> bytes:
        return bytes(self._evaluate(f"b''.join(bytes(chunk) for chunk in chunks({path!r}))"))

    def write(self, path: str, content: bytes) -> None:
        # mpremote's own fs_writefile would not feed the watchdog, and sends twice the bytes.
        for at in range(0, max(1, len(content)), _CHUNK_BYTES):
            chunk = content[at : at + _CHUNK_BYTES]
            opening = f"file = create({path!r})\n" if at == 0 else ""
            closing = "\nfile.close()" if at + _CHUNK_BYTES >= len(content) else ""
            self._run(f"{opening}file.write(binascii.a2b_base64({base64.b64encode(chunk)!r})){closing}")

    def copy(self, source: str, target: str) -> None:
        self._run(f"copy({source!r}, {target!r})")

    def rename(self, source: str, target: str) -> None:
        self._run(f"sync()\nos.rename({source!r}, {target!r})\nsync()")

    def remove(self, path: str) -> None:
        self._run(f"remove({path!r})")

    def restart(self) -> None:
        """A hard reset, after which a USB port vanishes for a moment."""
        with self._translating_errors():
            self._transport.enter_raw_repl(soft_reset=False)  # Ctrl-C on the host may have left a command half sent
            self._transport.exec_raw_no_follow(
                "import machine, os, time\nhasattr(os, 'sync') and os.sync()\ntime.sleep_ms(100)\nmachine.reset()"
            )
        time.sleep(0.3)

    def close(self) -> None:
        with suppress(OSError):
            self._transport.serial.close()

    def _run(self, code: str) -> None:
        self._send(f"feed()\n{code}")

    def _send(self, code: str) -> None:
        with self._translating_errors():
            output, traceback = self._transport.exec_raw(code, timeout=_ANSWER_TIMEOUT_S)
            if traceback:
                raise TransportExecError(output, traceback.decode(errors="replace"))

    def _evaluate(self, expression: str) -> Any:
        # A list is printed piece by piece, where its repr would need one long stretch of the board's heap.
        with self._translating_errors():
            return ast.literal_eval(self._transport.eval(f"[feed() or {expression}]", parse=False).decode())[0]

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                yield
        except TransportExecError as error:
            cause = error.error_output.strip().rpartition("\n")[2]
            if "ENOSPC" in cause or cause == "OSError: 28":
                raise DiskFullError(f"{self.port}: the board's flash is full; delete files from it") from error
            raise LinkError(f"{self.port}: the board answered {cause}; reset it and run the command again") from error
        except (TransportError, SyntaxError, ValueError) as error:
            raise LinkError(f"{self.port}: the board stopped answering; reset it and run the command again") from error
        except OSError as error:
            raise unplugged(self.port) from error
