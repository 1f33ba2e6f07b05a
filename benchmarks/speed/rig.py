"""An emulated Pico W with the files that `flash` installs, and a cell on its pins."""

from pathlib import Path
from typing import Any

from cellgauge import Model
from cellgauge.board.config.boardfile import load_board
from cellgauge.board.config.limits import current_range_a
from cellgauge.board.install.bundle import build_bundle
from cellgauge.board.install.compiler import compile_module
from cellgauge_hil.bench.front_end import FrontEnd, Profile, SensorFaults, size_to_profile
from cellgauge_hil.emulator.pico import Pico

_CLOCK_HZ = 125e6


class Rig:
    """Unless `started`, it waits at the REPL with the modules of on_pico/. `changes` go into its board file."""

    def __init__(
        self,
        model: Model,
        profile: Profile,
        files: dict[str, bytes] | None = None,
        *,
        faults: SensorFaults | None = None,
        started: bool = True,
        **changes: Any,
    ) -> None:
        config = load_board("pico-w").config_for(model) | changes
        if min(profile.current_a) < -current_range_a(config)[0]:
            config = size_to_profile(config, profile)
        installed = build_bundle(model, config) | (files or {})
        if not started:
            installed["main.py"] = b"import gc, sys\ngc.threshold(8192)\nsys.path.append('cellgauge')"
            for path in (Path(__file__).parent / "on_pico").glob("*.py"):
                installed[f"{path.stem}.mpy"] = compile_module(path.read_bytes(), path.name) or b""
        self.pico = Pico(installed)
        self.front_end = FrontEnd(self.pico, config, profile, faults)
        self.start_clock()

    def start_clock(self) -> None:
        self._began_s, self._cycles = self.pico.now_s(), self.pico.mcu.core.cycles

    def awake_pct(self) -> float:
        """Since `start_clock`, by the cycles executed. `Pico.busy_s` would go by the slow clock of light sleep."""
        return float(100 * (self.pico.mcu.core.cycles - self._cycles) / _CLOCK_HZ / (self.pico.now_s() - self._began_s))

    def call(self, numbers: str) -> list[float]:
        """The value on the board of `module.name...`, a sequence of numbers."""
        code = f"import {numbers.partition('.')[0]}\nfor value in {numbers}: print(value)"
        return [float(value) for value in self.pico.execute(code).split()]
