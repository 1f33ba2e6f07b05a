import sys
from types import ModuleType

from cellgauge.board.install.bundle import board_sources
from cellgauge.board.install.slim import slimmed

SOURCES = {
    "box/inner/base.py": b"""
FIRST, SECOND = range(2)
STEP_V = -1.5
_TWICE = 1
_TWICE = 2
class Base:
    def __init__(self, start_v, scale=1):
        self._level_v = start_v * scale * _TWICE
    def _do_more(self, times):
        return [self._level_v + STEP_V**2 * times for _ in range(1)][FIRST]
""",
    "box/gauge.py": b"""
from box.inner.base import (
    SECOND,
    Base,
)
VERSION = 3
class Gauge(Base):
    def __init__(self, start_v):
        super().__init__(start_v, scale=10)
        self._own = SECOND + VERSION
    def read(self, times):
        return getattr(self, "_do_" + "more")(times) + self._own
""",
}


def test_slimmed_modules_do_the_same_with_fewer_names(monkeypatch):
    sources = slimmed(SOURCES)
    for path, source in sources.items():
        module = ModuleType(path.removesuffix(".py").replace("/", "."))
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(source, vars(module))
    assert module.Gauge(start_v=2).read(times=4) == 40 + 9 + 4 and module.VERSION == 3
    assert [
        name for name in (b"FIRST", b"SECOND", b"STEP_V", b"_level_v", b"_own") if name in b"".join(sources.values())
    ] == []
    assert b"start_v" not in sources["box/inner/base.py"]


def test_no_line_of_the_firmware_moves():
    sources = dict(board_sources())
    for path, source in slimmed(sources).items():
        assert source.count(b"\n") == sources[path].count(b"\n"), path
