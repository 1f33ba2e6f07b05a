import re
import sys
from types import ModuleType

import pytest

from cellgauge.board.install.bundle import board_sources
from cellgauge.board.install.slim import slimmed
from cellgauge_hil.emulator.flash_image import unpack_uf2
from cellgauge_hil.emulator.image import find_image
from cellgauge_shared.errors import CellgaugeError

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
    sources = slimmed(SOURCES, join=False)[0]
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
    for path, source in slimmed(sources, join=False)[0].items():
        assert source.count(b"\n") == sources[path].count(b"\n"), path


PARTS = {
    "cellgauge_shared/inner/part.py": b"def twice_over(value):\n    return 2 * value\n",
    "cellgauge_shared/gauge.py": b"""from cellgauge_shared.inner.part import twice_over
def soc_pct(start_pct):
    return twice_over(start_pct)
""",
    "cellgauge_shared/later.py": b"from cellgauge_shared.inner.part import twice_over as doubled\n",
}


def test_a_module_takes_in_what_it_imports_and_others_find_that_there():
    sources, places = slimmed(PARTS, join=True)
    assert places == {"cellgauge_shared/gauge.py": [(0, "part.py"), (2, "gauge.py")]}
    assert sources["cellgauge_shared/later.py"].startswith(b"from cellgauge_shared.gauge import")
    exec(sources["cellgauge_shared/gauge.py"], names := {})
    assert names["soc_pct"](start_pct=21) == 42 and "cellgauge_shared/inner/part.py" not in sources


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (b"def twice_over(value):\n    return value\n", "twice_over means something else"),
        (b"def max(value):\n    return value\n", "max means something else"),
        (b"from cellgauge_shared.inner import part\n", "import its names instead"),
    ],
)
def test_what_joining_would_change_the_meaning_of_is_refused(more, message):
    with pytest.raises(CellgaugeError, match=message):
        slimmed(PARTS | {"cellgauge_shared/gauge.py": PARTS["cellgauge_shared/gauge.py"] + more}, join=True)


def test_no_name_that_micropython_knows_is_shortened():
    def attributes(sources):
        return set(re.findall(rb"\.([a-z]\w*_\w+)\(", b"".join(sources.values())))

    sources = dict(board_sources())
    shortened = attributes(sources) - attributes(slimmed(sources, join=True)[0])
    known = set(bytes(unpack_uf2(find_image(None).read_bytes())).split(b"\0"))
    assert b"read_u16" in known and len(shortened) > 50 and shortened & known == set()
