"""Compiling a module for a board with mpy-cross."""

import hashlib
import os
import subprocess
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from cellgauge.board.config.target import MPY_VERSION, RP2040, Target
from cellgauge.ground.files import write_whole
from cellgauge_shared.errors import CellgaugeError


def compile_module(source: bytes, name: str, target: Target = RP2040, *, line_numbers: bool = True) -> bytes | None:
    """The .mpy file for `source`, or None where the board has to compile the source itself."""
    compiler = _find_compiler()
    if compiler is None or target.mpy_version[0] != MPY_VERSION[0]:
        return None
    # Bytecode loads on any sub-version; machine code only on its own.
    architecture = target.architecture if target.mpy_version == MPY_VERSION else None
    options = ["-s", name, *([f"-march={architecture}"] if architecture else []), *([] if line_numbers else ["-O3"])]
    cached = _cache_path(compiler, options, source)
    with suppress(OSError):
        return cached.read_bytes()
    compiled = _run_compiler(compiler, options, source, name)
    if compiled is not None:
        with suppress(CellgaugeError):  # a read-only home costs only time
            write_whole(cached, compiled)
    return compiled


@cache
def _find_compiler() -> Path | None:
    try:
        import mpy_cross
    except (ImportError, SystemExit):  # it exits when its wheel holds no program for this computer
        return None
    if not os.access(mpy_cross.mpy_cross, os.X_OK):
        mpy_cross.fix_perms()
    return Path(mpy_cross.mpy_cross)


def _cache_path(compiler: Path, options: list[str], source: bytes) -> Path:
    build = compiler.stat()
    key = hashlib.sha256(repr((build.st_size, build.st_mtime_ns, options, source)).encode()).hexdigest()
    return user_cache_path("cellgauge") / "mpy" / f"{key[:32]}.mpy"


def _run_compiler(compiler: Path, options: list[str], source: bytes, name: str) -> bytes | None:
    # Through files, because Windows would translate the line endings of a pipe.
    with tempfile.TemporaryDirectory() as folder:
        module = Path(folder, "module.py")
        module.write_bytes(source)
        try:
            result = subprocess.run([compiler, *options, module], capture_output=True, text=True, check=False)
        except OSError:
            return None
        if result.returncode == 0:
            return module.with_suffix(".mpy").read_bytes()
    if "invalid arch" in result.stderr:
        return None
    cause = " ".join(result.stderr.rpartition("last):")[2].split())
    raise CellgaugeError(f"{name}: mpy-cross cannot compile it ({cause}); undo any edit, or reinstall cellgauge")
