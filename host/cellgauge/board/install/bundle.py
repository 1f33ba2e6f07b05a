"""The files that make a board a gauge. `flash`, `flash --uf2` and the emulator all install these."""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from platformdirs import user_cache_path

from cellgauge.board.config.cell_monitor import MONITOR
from cellgauge.board.config.packages import FIRMWARE, SHARED, firmware_folder, package_folder
from cellgauge.board.config.parts import CHIPS, LINKS
from cellgauge.board.config.target import RP2040, Target
from cellgauge.board.install import slim
from cellgauge.board.install.compiler import compile_module
from cellgauge.board.install.slim.joining import Places
from cellgauge.board.install.small import cut_down, usable_sources
from cellgauge.ground.files import write_whole
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import DEFAULT_METHOD, create_estimator
from cellgauge_shared.model import Model

MAIN_FILE = "main.py"
FOLDER = "cellgauge"
MODEL_FILE = f"{FOLDER}/model.cgm"
CONFIG_FILE = f"{FOLDER}/board.json"
_PLACES_FILE = f"{FOLDER}/joined.json"  # by which a crash report names the lines of the source

_FOR_LINKS = (f"{SHARED}/home_assistant.py",)  # installed only if a link imports it
# Installed only with a cell monitor. The firmware loads them by name, and the last is a package.
PACK_MODULES = (
    *(f"{FIRMWARE}.{name}" for name in ("sensors.cell_monitor", "safety.pack_protection", "console.pack_telemetry")),
    f"{SHARED}.pack",
    f"{SHARED}.string",
)


def build_bundle(
    model: Model, config: Mapping[str, Any], target: Target = RP2040, *, join: bool = True
) -> dict[str, bytes]:
    """Content by path from the board's root. All but main.py lies in one folder, so that one rename installs it.

    Without `join`, the modules behind the public ones can still be imported by their own names.
    """
    sources, places = _slim_sources(join and compile_module(b"", "empty.py", target) is not None)
    small = config.get("small", False)
    if small:
        methods = config.get("methods", [DEFAULT_METHOD])
        modules = [type(create_estimator(method, model)).__module__ for method in methods]
        config = {**config, "model_crc": model.crc}  # the board still goes by the CRC of the user's file
        sources, model = usable_sources(sources, methods, target), cut_down(model, methods)
    else:
        modules = [name.removesuffix(".py") for name in sources if name.startswith(SHARED) and name not in _FOR_LINKS]
        modules = [name for name in modules if not name.replace("/", ".").startswith(PACK_MODULES)]
    files = {
        MAIN_FILE: (firmware_folder() / MAIN_FILE).read_bytes(),
        MODEL_FILE: model.data,
        CONFIG_FILE: json.dumps(config, separators=(",", ":"), sort_keys=True).encode(),
    }
    modules += [f"{FIRMWARE}.sensors.{name}" for name in (*CHIPS, "low_power") if name in config]
    modules += [f"{FIRMWARE}.links.{name}" for name in LINKS if name in config]
    if not small or "pylontech" in config:
        modules.append(f"{FIRMWARE}.safety.current_limits")
    if MONITOR in config:
        modules += [*PACK_MODULES, f"{FIRMWARE}.sensors.{config[MONITOR]['driver']}"]
        modules += [f"{FIRMWARE}.safety.balancer"] if "balancing" in config else []
    for name, source in _needed(sources, [f"{FIRMWARE}.app", *modules]).items():
        if name.endswith("/__init__.py") and len(ast.parse(source).body) == 1:
            continue  # a docstring alone: MicroPython takes the bare folder for the package
        title = _joined_title(name) if name in places else name.rpartition("/")[2]
        compiled = compile_module(source, title, target, line_numbers=not small)
        if compiled is None:
            files[f"{FOLDER}/{name}"] = source
        else:
            files[f"{FOLDER}/{name.removesuffix('.py')}.mpy"] = compiled
    if places and not small:
        files[_PLACES_FILE] = json.dumps({_joined_title(name): own for name, own in places.items()}).encode()
    return files


def board_sources() -> Iterator[tuple[str, bytes]]:
    """Each module that runs on a board, by its path from the import root."""
    for package in (SHARED, FIRMWARE):
        folder = package_folder(package)
        for path in sorted(folder.rglob("*.py")):
            if path != folder / MAIN_FILE and not path.name.endswith("_numpy.py"):
                yield path.relative_to(folder.parent).as_posix(), path.read_bytes()


def _joined_title(name: str) -> str:
    return PurePosixPath(name).stem + "+"


@cache
def _slim_sources(join: bool) -> tuple[dict[str, bytes], Places]:
    """Kept in the user's cache, since working it out takes seconds."""
    sources = dict(board_sources())
    tools = [path.read_bytes() for path in sorted(Path(slim.__file__).parent.glob("*.py"))]
    key = hashlib.sha256(repr((sources, tools, join)).encode()).hexdigest()
    cached = user_cache_path("cellgauge") / "mpy" / f"{key[:32]}.json"
    with suppress(OSError, ValueError):
        texts, places = json.loads(cached.read_bytes())
        return {name: text.encode() for name, text in texts.items()}, places
    slimmed, places = slim.slimmed(sources, join=join)
    with suppress(CellgaugeError):  # a read-only home costs only time
        write_whole(cached, json.dumps([{name: source.decode() for name, source in slimmed.items()}, places]))
    return slimmed, places


def _needed(sources: Mapping[str, bytes], modules: Iterable[str]) -> dict[str, bytes]:
    """These modules and their packages, with all that they import, even inside a function."""
    needed: dict[str, bytes] = {}
    pending = list(modules)
    while pending:
        stem = PurePosixPath(pending.pop().replace(".", "/"))
        names = {f"{stem}.py", *(f"{package}/__init__.py" for package in (stem, *stem.parents))}
        for name in names & (sources.keys() - needed.keys()):
            needed[name] = sources[name]
            pending += _imports(sources[name])
    return dict(sorted(needed.items()))


@cache
def _imports(source: bytes) -> list[str]:
    modules = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module:
            modules += [f"{node.module}.{alias.name}" for alias in node.names] + [node.module]
        elif isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
    return modules
