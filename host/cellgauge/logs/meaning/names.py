"""The table of column names. To read another cycler's files, add its words here.

A name is compared as its letters and digits alone, in lower case: `Test_Time(s)` is the stem `testtime` and the
unit `s`. Earlier patterns of a role win over later ones.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from cellgauge.logs.meaning.units import SPELLINGS, unit_named, words

_CELL = "(cell|battery|batt|bat|terminal|measured|meas|actual|act|main|dc)"
_CAPACITY = "(capacity|capacitance|cap|ah|q|amphours?)"
_IN = "(charge|charging|charged|chg|cha|in)"
_OUT = "(discharge|discharging|discharged|dischg|dchg|dch|dis|out)"

_STEMS = {
    "time": (
        "(test|total|cumulative|prog|program|run|elapsed|experiment)(time|duration)|time(elapsed|(since|from)start)|elapsed"
        "|testzeit|gesamtzeit|laufzeit|programmdauer|总时间|测试时间",
        "time|duration|uptime|ticks|zeit|temps|tiempo|tempo|tid|tijd|czas|время|时间|時間|시간",
        "(relative|rel)time|timerel|相对时间",
        "test|t",
        "(step|state|cycle)(time|duration)|tstep|schrittzeit|工步时间",
    ),
    "stamp": (
        "date(and)?time|(date|time)stamp|dpt(time)?|(unix|epoch|real|absolute|abs|system|sys|local|wall)time(stamp)?"
        "|epoch|unix|utc|datenum|zeitstempel|datumzeit|绝对时间|系统时间",
        "date|datum|fecha|дата|日期",
    ),
    "current": (
        f"{_CELL}?(current|curr|cur|amps?|amperage){_CELL}?|strom|courant|corriente|corrente|stroom|ток|电流|電流|전류",
        f"i{_CELL}?|{_CELL}i|im",
        "(pack|load|shunt|avg|average|mean)(current|i)|(current|i)(pack|load|shunt|avg|out|in)",
        "(dis)?charg(e|ing)current",
    ),
    "voltage": (
        f"{_CELL}?(voltage|volts?|vol|potential){_CELL}?|spannung|tension|voltaje|tensione|напряжение|电压|電圧|전압",
        f"[vue]{_CELL}|{_CELL}[vu]|[vu]|vf|vt|eweece",
        "ewe|e|we1potential",
        "(pack|bus)(voltage|v)|(voltage|v|u)(pack|bus|out|in)",
        "(dis)?charg(e|ing)voltage",
    ),
    "counter": (
        f"net{_CAPACITY}|netcharge|qqo|ahbal|ahaccu|ah|amphours?",
        "capacity|cap|q|qchargedischarge|(step|cumulative|total|accumulated)(capacity|ah)|ahstep|kapazitat|容量",
    ),
    "charged": (f"(total|cumulative)?{_IN}{_CAPACITY}|{_CAPACITY}{_IN}|充电容量", "charged?"),
    "discharged": (f"(total|cumulative)?{_OUT}{_CAPACITY}|{_CAPACITY}{_OUT}|放电容量", "discharged?"),
    "direction": (
        "direction|dir|sign|chargedischarge|chgdchg|cd|md",
        "state|status|mode|step(type|name|state|mode)|workmode|command|instructionname|zustand|状态|工步类型|工步状态",
        "type|action|operation|phase",
    ),
}
_PATTERNS = {role: [re.compile(stem) for stem in stems] for role, stems in _STEMS.items()}

# A name outside the table still counts if it holds one of these words, or a unit, and nothing that disqualifies it.
_LOOSE_WORDS = {"time": "time|zeit", "current": "current|strom", "voltage": "volt|spannung|potential"}
_NOT_THE_MEASUREMENT = re.compile(
    r"max|\bmin.|limit|\bset|set\b|control|range|start|\bend|onset|oneset|cutoff|nominal|rated|aux|shunt|offset"
    r"|ocv|open circuit|density|\bref|charg|delta|\bd[a-z]\b|cycle|sigma|\bto\b|remaining"
)
_TEMPERATURE = re.compile(
    r"(?<!at)temp(?!s\b|o\b)|therm|\bntc|\btc? ?\d+\b|^t ?(cell|bat|surf|amb|avg|mean)|温度|온도|темп"
)
_AMBIENT = re.compile(r"amb|chamber|environment|\benv|\bev ?temp|room|oven|station|\bair|umgebung|环境")
_NOT_THE_CELL = re.compile(
    r"\bset|limit|target|control|circuit|cpu|board|mcu|\bdie\b|\bdt\b|delta|rise|start|\bend"
    r"|\bmos|mosfet|fet\b|motor|\besc|pcb|\bimu|baro"
)
_PACK_VOLTAGE = re.compile("[vu](tot|total|sum|stack|ges)|(tot|total|sum|stack)[vu]")
_ON_THE_CELL = re.compile("surf|cell|batt")
_BRACKETED = re.compile(r"[(\[{]([^(\[{]*?)[)\]}]")
_VAGUE_WITHOUT_UNIT = {"test", "charge", "charged", "discharge", "discharged"}
_BARE_UNITS_TOO_VAGUE = {"m", "mm", "min", "d", "day", "ss", "hh", "us", "na", "as", "adc", "std"}

LOOSE_RANK = 50
QUANTITIES = {
    "time": "time",
    "stamp": "time",
    "current": "current",
    "voltage": "voltage",
    "cell": "voltage",
    "temperature": "temperature",
    "ambient": "temperature",
    "counter": "counter",
    "charged": "counter",
    "discharged": "counter",
}


@dataclass(frozen=True)
class Meaning:
    role: str
    rank: int  # the lowest wins its role
    unit: str | None = None
    unknown_unit: str = ""


@lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning | None:
    """What a column of this name holds, or None for one that the reader has no use for."""
    name = unicodedata.normalize("NFKC", name.replace("ºC", "C")).strip()
    if len(name) > 120 or "|" in name or not words(name):  # |I| is a modulus
        return None
    return _from_table(name) or _temperature(name) or _with_remark(name) or _loose(name)


def unit_in(name: str, role: str) -> str | None:
    """The unit that a name gives in brackets or as its last word, if it suits `role`."""
    if role not in QUANTITIES or words(name) in (["d"], ["m"]):  # a mere letter is no day or minute
        return None
    pieces = [*_BRACKETED.findall(name), re.split("[/#,]", name)[-1], *words(name)[-1:]]
    return next(filter(None, (unit_named(piece, QUANTITIES[role]) for piece in pieces)), None)


def mentions_temperature(name: str) -> bool:
    return _TEMPERATURE.search(" ".join(words(name))) is not None


def _from_table(name: str) -> Meaning | None:
    pieces = words(re.sub(r"(?i)\bin\s+(?=\w+\W*$)", "", name))
    text = "".join(pieces)
    # Cuts between words come first, so that I/mA is never read as Gamry's Im in A.
    between_words = [len("".join(pieces[:count])) for count in range(len(pieces), -1, -1)]
    for cut in dict.fromkeys((*between_words, *range(len(text)))):
        stem, suffix = text[:cut], text[cut:]
        for role, patterns in _PATTERNS.items():
            unit = SPELLINGS[QUANTITIES[role]].get(suffix) if role in QUANTITIES else None
            if not unit and (suffix or stem in _VAGUE_WITHOUT_UNIT):
                continue
            if not stem and suffix not in _BARE_UNITS_TOO_VAGUE:
                return Meaning(role, 0 if role == "counter" else len(patterns), unit)
            for rank, pattern in enumerate(patterns):
                if pattern.fullmatch(stem):
                    return Meaning(role, rank, unit or unit_in(name, role))
    return None


def _temperature(name: str) -> Meaning | None:
    spaced = " ".join(words(name))
    unit = unit_in(name, "temperature") or _glued_temperature_unit(spaced)
    by_symbol = unit and (re.fullmatch(r"t\w* \w+|aux \d+ \w+|deg ?[cf]|celsius|kelvin", spaced) or "°" in name)
    if not (_TEMPERATURE.search(spaced) or by_symbol) or _NOT_THE_CELL.search(spaced):
        return None
    if _AMBIENT.search(spaced):
        return Meaning("ambient", 0, unit)
    return Meaning("temperature", 2 if re.search("max|min", spaced) else 0 if _ON_THE_CELL.search(spaced) else 1, unit)


def _glued_temperature_unit(spaced: str) -> str | None:
    glued = re.search(r"(?:temp|temperature|deg) ?([cfk])$", spaced)
    return glued[1].upper() if glued else None


def _with_remark(name: str) -> Meaning | None:
    """A known stem with more than a unit in its brackets, as in `Total Time (Hours in hh:mm:ss)`."""
    remarks = _BRACKETED.findall(name)
    found = _from_table(_BRACKETED.sub("", name)) if remarks and words(_BRACKETED.sub("", name)) else None
    if not found or found.role not in QUANTITIES:
        return found
    if "/" in remarks[-1] and found.role not in ("time", "stamp"):  # per gram or per square centimetre
        return None
    if found.unit:
        return found
    first_word = (words(remarks[-1]) or [""])[0]
    unit = unit_in(name, found.role) or unit_named(first_word, QUANTITIES[found.role])
    return Meaning(found.role, found.rank, unit, "" if unit else remarks[-1])


def _loose(name: str) -> Meaning | None:
    spaced = " ".join(words(name))
    if _NOT_THE_MEASUREMENT.search(spaced) or spaced in _BARE_UNITS_TOO_VAGUE or len(spaced.split()) > 5:
        return None
    for role, keywords in _LOOSE_WORDS.items():
        if re.search(keywords, spaced):
            return Meaning(role, LOOSE_RANK, unit_in(name, role))
    for role in _LOOSE_WORDS:
        if name.count("/") < 2 and not re.search(r"\(.*/", name) and (unit := unit_in(name, role)):
            return Meaning(role, LOOSE_RANK + 1, unit)
    return Meaning("voltage", LOOSE_RANK + 2) if _PACK_VOLTAGE.fullmatch(spaced.replace(" ", "")) else None


@lru_cache(maxsize=4096)
def direction_of(label: str) -> float:
    """1 for a label that means charge, -1 for discharge, 0 for rest, and NaN for any other."""
    spaced = " ".join(words(label))
    if re.search(
        r"dis ?ch|dchg|\bdch|\bdsg|\bdis\b|^(cc|cp|cr)? ?dc?$|^d (c[cvpr]+|rate)$|entlad|decharg|放电", spaced
    ):
        return -1
    if re.search(r"charg|chg|\bcha?\b|^c( (c[cvpr]+|rate))?$|\bc+v? ?c$|laden|充电", spaced) and spaced != "cc":
        return 1
    return 0 if re.search(r"rest|pau|idle|still|ocv|wait|^r$|搁置|静置", spaced) else float("nan")
