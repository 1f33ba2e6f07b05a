"""Making a board a gauge, over its port or as a UF2 image."""

import json
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from cellgauge.board.config.boardfile import FORMAT_VERSION, Board, board_names, describe_config, load_board
from cellgauge.board.config.hardware import HARDWARE, recognise
from cellgauge.board.config.hazards import hazards, suspect_warning
from cellgauge.board.config.target import RP2040, Target
from cellgauge.board.install.bundle import CONFIG_FILE, FOLDER, MAIN_FILE, build_bundle
from cellgauge.board.install.kept_state import carry_state, forget_state
from cellgauge.board.install.remote import Identity, Remote
from cellgauge.board.install.swap import install, settle
from cellgauge.board.install.uf2 import join_uf2, read_image
from cellgauge_hil.links.client import Client
from cellgauge_hil.links.link import LinkError
from cellgauge_hil.links.serial_port import INSTALL_MICROPYTHON, find_port, open_link
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.model import Model

OLDEST_MICROPYTHON = (1, 21)
SMALLEST_HEAP_BYTES = 96_000  # runs `ckf` from a board file with `small = true`

_FIRST_WITH_OUR_MPY = (1, 23)
_RESTART_TIMEOUT_S = 20

Say = Callable[[str], None]


def flash(
    model: Model, port: str | None, board: Board | None, say: Say, *, keep_main: bool = False, forget: bool = False
) -> None:
    """Install, verify and restart. With no `board`, the installed one is kept, or else a stock one is chosen."""
    if board is not None:
        board.config_for(model)  # a mistake in the file should not stop a running gauge
    with closing(Remote(port or find_port())) as remote:
        identity = remote.interrupt()
        try:
            _install_on(remote, identity, model, board, say, keep_main, forget)
        except BaseException:
            with suppress(CellgaugeError):
                remote.restart()  # back to work, with the gauge that it had
            raise
        remote.restart()
    if keep_main:
        say(f"restarted with its own {MAIN_FILE}; the gauge's files are in {FOLDER}/")
    else:
        _await_gauge(port, remote.port, model, say)


def build_uf2(model: Model, image_path: Path, board: Board | None, say: Say) -> bytes:
    image = read_image(image_path)
    _require_recent(image.version, str(image_path))
    board = board or _closest_board(image.machine, str(image_path))
    _require_fitting(board, image.machine)
    config = review(board, model, say, say)
    target = RP2040 if image.version >= _FIRST_WITH_OUR_MPY else Target(None)
    return join_uf2(image, build_bundle(model, config, target))


def review(board: Board, model: Model, show: Say, warn: Say) -> dict[str, Any]:
    """The whole configuration, once the user has been told what it enforces and what in it is unsafe."""
    config = board.config_for(model)
    for line in describe_config(config):
        show(line)
    for hazard in hazards(config, model):
        warn(f"warning: {board.source}: {hazard}")
    return config


def _install_on(
    remote: Remote, identity: Identity, model: Model, board: Board | None, say: Say, keep: bool, forget: bool
) -> None:
    if identity.implementation != "micropython":
        raise CellgaugeError(f"{remote.port}: runs {identity.implementation}, not MicroPython; {INSTALL_MICROPYTHON}")
    _require_recent(identity.version, remote.port)
    if identity.heap_bytes < SMALLEST_HEAP_BYTES:
        raise CellgaugeError(
            f"{remote.port}: a {identity.machine} has {identity.heap_bytes // 1000} kB of heap, and the gauge needs "
            f"{SMALLEST_HEAP_BYTES // 1000} or more; use a board with more RAM"
        )
    say(f"{remote.port}: {identity.machine}, MicroPython {identity.version[0]}.{identity.version[1]}")
    remote.prepare()
    settle(remote)
    board = (
        board
        or _kept_board(_installed_config(remote), remote.port, say)
        or _closest_board(identity.machine, remote.port)
    )
    _require_fitting(board, identity.machine)
    config = review(board, model, say, say)
    _require_analog_pins(remote, board)
    bundle = remote.wait_for(lambda: build_bundle(model, config, identity.target))
    if sources := [name for name in bundle if name.endswith(".py") and name != MAIN_FILE]:
        say(f"mpy-cross cannot compile {len(sources)} modules for this MicroPython, so they go as source")
    if keep:
        del bundle[MAIN_FILE]
    kept = None if forget else carry_state(remote, model)
    install(remote, bundle, say)
    say(f"{len(bundle)} files, {sum(map(len, bundle.values())) / 1000:.0f} kB, verified by SHA-256")
    if forget or kept:
        say(kept or forget_state(remote))


def _require_recent(version: tuple[int, int], source: str) -> None:
    if version < OLDEST_MICROPYTHON:
        raise CellgaugeError(
            f"{source}: has MicroPython {version[0]}.{version[1]}, and the gauge needs {OLDEST_MICROPYTHON[0]}."
            f"{OLDEST_MICROPYTHON[1]} or later; get a newer one from micropython.org/download"
        )


def _installed_config(remote: Remote) -> dict[str, Any] | None:
    """None on a board without a gauge, and empty where its configuration is unreadable."""
    if FOLDER not in remote.names():
        return None
    with suppress(LinkError, ValueError, TypeError):
        return dict(json.loads(remote.read(CONFIG_FILE)))
    return {}


def _kept_board(config: dict[str, Any] | None, port: str, say: Say) -> Board | None:
    """Falling back to a stock file would silently change a user's pins and limits."""
    if config is None:
        return None
    board = Board(f"{port}: the installed board file", config)
    try:
        usable = config["format"] == FORMAT_VERSION and board.hardware and describe_config(config)
    except (LookupError, TypeError, ValueError, AttributeError, ZeroDivisionError):
        usable = False
    if not usable:
        raise CellgaugeError(f"{port}: the board file on it cannot be reused; give yours again with --board")
    say("keeping the board file that is installed (--board replaces it)")
    return board


def _closest_board(machine: str, source: str) -> Board:
    kind = recognise(machine)
    if kind not in board_names():
        raise CellgaugeError(
            f"{source}: no board file ships for a {machine}; start one with `cellgauge flash --print-board "
            f"{'pyboard' if kind == 'stm32' else 'pico'} > my-board.toml`, and give it with --board"
        )
    return load_board(kind)


def _require_fitting(board: Board, machine: str) -> None:
    kind = recognise(machine)
    same_pins = kind is not None and HARDWARE[kind].is_rp2 and "GP26" in board.hardware.analog_pads
    if not (same_pins or board.hardware.matches(machine)):
        cure = f'use a board file with hardware = "{kind}"' if kind else "use an RP2040, RP2350 or STM32 board"
        raise CellgaugeError(f"{board.source}: is for a {board.config['hardware']}, and this is a {machine}; {cure}")


def _require_analog_pins(remote: Remote, board: Board) -> None:
    """The two packages of an RP2350 report one name, but have their analog inputs on different pins."""
    for name in ("current", "voltage", "temperature"):
        pin = board.config[name].get("pin")
        if isinstance(pin, int) and not remote.is_analog(pin):
            raise CellgaugeError(
                f"{board.source}: {name}.pin: {pin} is not analog in this board's MicroPython; "
                'hardware = "rp2350b" has its analog pins at 40 to 47, and the others at 26 to 29'
            )


def _await_gauge(port: str | None, last_port: str, model: Model, say: Say) -> None:
    """Wait for the port to come back, and see that the gauge runs with the new model."""
    deadline_s = time.monotonic() + _RESTART_TIMEOUT_S
    while True:
        try:
            with open_link(port) as link:
                client = Client(link)
                info = client.hello()
                if info.get("model_crc") != model.crc or info.get("model_error"):
                    cause = info.get("model_error") or "it reports another model"
                    raise CellgaugeError(f"{link.name}: restarted, but {cause}; flash it again")
                faults = ", ".join(client.telemetry(10).get("faults", ()))
                break
        except LinkError as error:
            if time.monotonic() > deadline_s:
                cause = str(error).removeprefix(f"{last_port}: ")
                raise LinkError(f"{last_port}: the files are installed, but after the restart: {cause}") from error
            time.sleep(0.3)
    say(f"the gauge is running with {model.name}" + (f"; faults: {faults}" if faults else ""))
    if void := info.get("calibration_void"):
        say(f"the {' and '.join(void)} calibration was for other sensors and is set aside; run `cellgauge calibrate`")
    if suspect := info.get("calibration_suspect"):
        say(suspect_warning(suspect))
