"""An open battery fuel gauge. The names in `__all__` are the public API; the modules behind them are not."""

from importlib import import_module
from typing import TYPE_CHECKING

from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import DEFAULT_METHOD, available_methods
from cellgauge_shared.methods.estimator import flag_names
from cellgauge_shared.model import Model

__all__ = [
    "DEFAULT_METHOD",
    "CellgaugeError",
    "Gauge",
    "Log",
    "Model",
    "Pack",
    "ReadOptions",
    "Samples",
    "__version__",
    "available_methods",
    "flag_names",
    "load_model",
    "new_model",
    "read_log",
    "to_samples",
    "train",
]

# Imported on first use, so that the command line starts without numpy.
_LATE = {
    "Gauge": ("cellgauge_shared.gauge", "Gauge"),
    "Log": ("cellgauge.ground.records", "Log"),
    "Pack": ("cellgauge_shared.pack", "Pack"),
    "ReadOptions": ("cellgauge.logs.options", "ReadOptions"),
    "Samples": ("cellgauge.runs", "Samples"),
    "load_model": ("cellgauge.model.modelfile", "load_model"),
    "new_model": ("cellgauge.model.datasheet", "new_model"),
    "read_log": ("cellgauge.logs", "read_log"),
    "to_samples": ("cellgauge.runs", "samples"),
    "train": ("cellgauge.fit.training", "train"),
}

if TYPE_CHECKING:
    from cellgauge.fit.training import train
    from cellgauge.ground.records import Log
    from cellgauge.logs import read_log
    from cellgauge.logs.options import ReadOptions
    from cellgauge.model.datasheet import new_model
    from cellgauge.model.modelfile import load_model
    from cellgauge.runs import Samples
    from cellgauge.runs import samples as to_samples
    from cellgauge_shared.gauge import Gauge
    from cellgauge_shared.pack import Pack

    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("cellgauge")
        if name not in _LATE:
            raise AttributeError(f"module 'cellgauge' has no attribute {name!r}")
        module, attribute = _LATE[name]
        return getattr(import_module(module), attribute)

    def __dir__() -> list[str]:
        return list(__all__)
