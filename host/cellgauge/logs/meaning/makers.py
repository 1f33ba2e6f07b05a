"""Equipment that is known by its header, and what its files leave unsaid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from cellgauge.logs.meaning.names import Meaning
from cellgauge.logs.meaning.units import words

_RAW = "raw counts"


@dataclass(frozen=True)
class Maker:
    """Names are given as their letters and digits alone, with the unit if the header has one."""

    name: str
    marks: tuple[str, ...]  # a column of any of these names shows the maker
    sign: int  # 1 where charge is positive
    columns: Mapping[str, Meaning]


_MAKERS = (
    Maker(
        "Betaflight",
        ("loopiteration", "amperagelatest", "amperagelatesta"),
        -1,
        {
            "time": Meaning("time", 0, "us"),
            "amperagelatesta": Meaning("current", 0, "A"),
            "amperagelatestma": Meaning("current", 0, "mA"),
            # Without a unit these are counts, whose size differs between releases.
            "amperagelatest": Meaning("current", 0, None, _RAW),
            "vbatlatest": Meaning("voltage", 0, None, _RAW),
        },
    ),
    Maker(
        "VESC",
        ("mstoday", "avginputcurrent"),
        -1,
        {
            "mstoday": Meaning("time", 0, "ms"),
            "currentin": Meaning("current", 0, "A"),
            "avginputcurrent": Meaning("current", 0, "A"),
            "inputvoltage": Meaning("voltage", 0, "V"),
            "inpvoltage": Meaning("voltage", 0, "V"),
            "amphours": Meaning("discharged", 0, "Ah"),
            "amphoursused": Meaning("discharged", 0, "Ah"),
        },
    ),
    Maker(
        "iCharger",
        ("ichargerchannel",),
        1,
        {"current": Meaning("current", 0, "10mA"), "probetemperature": Meaning("temperature", 0, "0.1C")},
    ),
)


def maker_of(names: Sequence[str]) -> Maker | None:
    present = set(map(squashed, names))
    return next((maker for maker in _MAKERS if present.intersection(maker.marks)), None)


@lru_cache(maxsize=4096)
def squashed(name: str) -> str:
    return "".join(words(name[:120]))
