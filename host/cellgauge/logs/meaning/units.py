"""The units that logs are written in, and their spellings."""

import re
import unicodedata
from typing import TypeVar

from cellgauge.ground.records import Floats
from cellgauge.logs.options import split_unit

# Each unit's size in seconds, amperes, volts, degrees Celsius or ampere-hours, and how headers spell it.
_UNITS: dict[str, dict[str, tuple[float, str]]] = {
    "time": {
        "s": (1, "s sec secs second seconds sek sekunden ss 秒 с"),  # noqa: RUF001
        "ms": (1e-3, "ms msec msecs millis millisecond milliseconds"),
        "us": (1e-6, "us usec micros microsecond microseconds"),
        "min": (60, "min mins minute minutes minuten m mm 分 мин"),
        "h": (3600, "h hr hrs hour hours hh std stunden 小时 ч"),
        "d": (86400, "d day days"),
    },
    "current": {
        "A": (1, "a amp amps ampere amperes adc а"),  # noqa: RUF001
        "mA": (1e-3, "ma mamp mamps milliamp milliamps milliampere milliamperes ма"),
        "uA": (1e-6, "ua microamp microamps microampere"),
        "nA": (1e-9, "na"),
    },
    "voltage": {
        "V": (1, "v volt volts vdc в"),
        "mV": (1e-3, "mv mvolt mvolts millivolt millivolts мв"),
        "uV": (1e-6, "uv microvolt microvolts"),
    },
    "temperature": {
        "C": (1, "c degc oc celsius degreec degreesc degreecelsius degreescelsius centigrade gradc с"),  # noqa: RUF001
        "K": (1, "k degk kelvin"),
        "F": (5 / 9, "f degf fahrenheit degreef degreesf degreesfahrenheit"),
    },
    "counter": {
        "Ah": (1, "ah ahr ahrs amphr amphrs amphour amphours amperehour amperehours"),
        "mAh": (1e-3, "mah mahr mamphr milliamphours milliamperehour"),
        "uAh": (1e-6, "uah"),
        "As": (1 / 3600, "as coulomb coulombs"),
    },
}
_FREEZING = {"K": 273.15, "F": 32.0}
_Values = TypeVar("_Values", float, Floats)

SPELLINGS = {
    quantity: {spelling: unit for unit, (_, spellings) in units.items() for spelling in spellings.split()}
    for quantity, units in _UNITS.items()
}


def size(quantity: str, unit: str) -> float:
    factor, named = split_unit(quantity, unit)
    return factor * _UNITS[quantity][named][0]


def base_unit(quantity: str) -> str:
    return next(iter(_UNITS[quantity]))


def to_base(values: _Values, quantity: str, unit: str) -> _Values:
    if unit == base_unit(quantity):
        return values
    factor, named = split_unit(quantity, unit)
    return (values * factor - _FREEZING.get(named, 0)) * size(quantity, named)


def from_base(value: float, quantity: str, unit: str) -> float:
    factor, named = split_unit(quantity, unit)
    return (value / size(quantity, named) + _FREEZING.get(named, 0)) / factor


def words(text: str) -> list[str]:
    """The letters and digits of a name in lower case, without accents or what is left of a mangled degree sign."""
    text = re.sub("[Ââ](?=[°µº])|[ºø](?=[CcFf])", "", text)
    plain = unicodedata.normalize("NFKD", text).casefold().replace("μ", "u")
    return re.findall(r"[^\W_]+", "".join(char for char in plain if not unicodedata.combining(char)))


def unit_named(text: str, quantity: str) -> str | None:
    return SPELLINGS[quantity].get("".join(words(text)))
