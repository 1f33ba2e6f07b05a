"""Board files: how a board is wired, and its limits. They are checked here, and reach the board as JSON."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cellgauge.board.config.cell_monitor import MONITOR, describe_monitor, has_own_trips
from cellgauge.board.config.hardware import HARDWARE, Hardware
from cellgauge.board.config.limits import (
    check_limits,
    current_range_a,
    describe_limit,
    read_limits,
    voltage_range_v,
    with_model_limits,
)
from cellgauge.board.config.low_power import describe_low_power, read_low_power
from cellgauge.board.config.packages import firmware_folder
from cellgauge.board.config.parts import CHIPS, LINKS
from cellgauge.board.config.table import BoardFileError, Table
from cellgauge.board.config.wiring import read_wiring
from cellgauge.ground.tomlfile import read_toml
from cellgauge.logs.options import suggestion
from cellgauge_shared.methods import DEFAULT_METHOD, METHOD_NAMES, available_methods
from cellgauge_shared.model import Model

FORMAT_VERSION = 1

_KEYS = ("format_version", "name", "hardware", "methods", "small", "watchdog", "samples_per_second")
_TABLES = ("pack", "adc", "current", "voltage", "temperature", "outputs", "limits", "save")
_TABLES_OF_PARTS = (MONITOR, "balancing", "low_power", *CHIPS, *LINKS)
_RP2_SAVE_INTERVAL_S = 10
_STM32_SAVE_INTERVAL_S = 43200  # FAT on internal flash has no wear levelling


@dataclass(frozen=True)
class Board:
    source: str  # for messages
    config: dict[str, Any]  # what the firmware reads, less the limits that follow the model

    @property
    def name(self) -> str:
        return str(self.config["name"])

    @property
    def hardware(self) -> Hardware:
        return HARDWARE[self.config["hardware"]]

    def config_for(self, model: Model) -> dict[str, Any]:
        """The whole configuration, checked against the cell that the board is to gauge."""
        held = available_methods(model)
        for method in self.config.get("methods", [DEFAULT_METHOD]):
            if method not in held:
                raise BoardFileError(
                    f"{self.source}: methods: {model.source} was trained without {method}; "
                    f"set methods to some of: {', '.join(held)}"
                )
        config = with_model_limits(self.config, model)
        check_limits(config, self.source, model.voltage_max_v)
        return config


def board_names() -> list[str]:
    return sorted(path.stem for path in (firmware_folder() / "boards").glob("*.toml"))


def board_path(name_or_path: str | Path) -> Path:
    """A file of that name if there is one, else the board file that ships under it."""
    path, name = Path(name_or_path), str(name_or_path)
    if path.is_file():
        return path
    if name in board_names():
        return firmware_folder() / "boards" / f"{name}.toml"
    raise BoardFileError(f"{name}: no such board or board file; {suggestion(name, board_names())}")


def load_board(name_or_path: str | Path) -> Board:
    path, source = board_path(name_or_path), str(name_or_path)
    config = _read_config(Table(read_toml(path), source), path.stem)
    check_limits(config, source)
    return Board(source, config)


def describe_config(config: dict[str, Any]) -> list[str]:
    """What the board will measure and enforce, for the user to check against the wiring."""
    discharge_a, charge_a = current_range_a(config)
    pack, outputs = config["pack"], config.get("outputs", {})
    pins = [f"{key.removesuffix('_pin')} on pin {pin}" for key, pin in outputs.items() if key.endswith("_pin")]
    pins += [f"the {config[MONITOR]['chip']}'s switches"] if has_own_trips(config) else []
    limits = [f"  {describe_limit(name, limit)}" for name, limit in sorted(config["limits"].items())]
    return [
        f"{config['name']}: {pack['series']}S{pack['parallel']}P, measures -{discharge_a:.3g} to "
        f"+{charge_a:.3g} A and up to {voltage_range_v(config):.3g} V; outputs: {', '.join(pins) or 'none'}",
        "limits:" if limits else "limits: none",
        *limits,
        *(describe_monitor(config) if MONITOR in config else []),
        *([describe_low_power(config["low_power"])] if "low_power" in config else []),
    ]


def _read_config(document: Table, default_name: str) -> dict[str, Any]:
    version = document.integer("format_version", 1, 1 << 16, FORMAT_VERSION)
    if version > FORMAT_VERSION:
        raise document.error("format_version", f"{version} is newer than this reader's; upgrade cellgauge")
    document.allow(*_KEYS, *_TABLES, *_TABLES_OF_PARTS)
    kind = document.choice("hardware", HARDWARE)
    pack, save = document.table("pack"), document.table("save")
    pack.allow("series", "parallel")
    save.allow("automatic", "soc_step_pct", "min_interval_s")
    save_interval_s = _RP2_SAVE_INTERVAL_S if HARDWARE[kind].is_rp2 else _STM32_SAVE_INTERVAL_S
    config = {
        "format": FORMAT_VERSION,
        "name": document.text("name", default_name)[:60],
        "hardware": kind,
        "small": document.flag("small", False),
        "watchdog": document.flag("watchdog", True),
        "pack": {"series": pack.integer("series", 1, 200, 1), "parallel": pack.integer("parallel", 1, 1000, 1)},
        "save": {
            "soc_step_pct": save.number("soc_step_pct", 0.1, 100, 0.5),
            "min_interval_s": save.integer("min_interval_s", 1, 10_000_000, save_interval_s),
        },
        **read_wiring(document, kind),
        **read_limits(document.table("limits")),
    }
    # An STM32 rewrites the sector that holds its FAT at every save, so it makes none unless its file asks for them.
    if not save.flag("automatic", HARDWARE[kind].is_rp2 or bool(save.values)):
        config["save"]["automatic"] = False
    if methods := document.choices("methods", METHOD_NAMES):
        config["methods"] = methods
    # A monitor chip averages between our reads by itself, and each read is costly.
    rate = 8 if config["current"]["sensor"] in (*CHIPS, MONITOR) else 32
    config["samples_per_second"] = document.integer("samples_per_second", 1, 250, rate)
    if "low_power" in document:
        config["low_power"] = read_low_power(document, config)
    return config
