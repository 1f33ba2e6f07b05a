"""A model from a data sheet alone, and the checks that its few figures can be given."""

import math
from collections.abc import Callable

from cellgauge.ground.records import Cell
from cellgauge.model.generic import CHEMISTRIES, Chemistry, generic_sections
from cellgauge.model.modelfile import build_model
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.model import Model

_CAPACITIES_AH = (0.001, 2000.0)
# Above this, a figure is likelier to be in mAh. Only LFP comes in larger cells, but a parallel group may be any size.
_LARGEST_USUAL_AH = {"li-ion": 300.0, "lipo": 99.0, "lfp": 700.0}
_MOST_IN_SERIES = 200
_LONGEST_NAME = 200
_NOMINAL_V = {"li-ion": 3.6, "lipo": 3.7, "lfp": 3.2}
_OTHER_NAMES = {"lifepo4": "lfp", "life": "lfp", "nmc": "li-ion", "nca": "li-ion", "liion": "li-ion", "lco": "lipo"}


def new_model(
    chemistry: str,
    capacity_ah: float,
    voltage_min_v: float | None = None,
    voltage_max_v: float | None = None,
    name: str | None = None,
    tell: Callable[[str], None] = lambda line: None,
) -> Model:
    """A model of one cell, which the gauge refines in use. `tell` gets a warning for each doubtful figure."""
    chemistry = _known(chemistry)
    typical = CHEMISTRIES[chemistry]
    _check_capacity(chemistry, capacity_ah, tell)
    lowest_v = typical.voltage_min_v if voltage_min_v is None else voltage_min_v
    highest_v = typical.voltage_max_v if voltage_max_v is None else voltage_max_v
    _check_voltage(chemistry, "--voltage-max-v", highest_v, lambda kind: kind.highest_v)
    _check_voltage(chemistry, "--voltage-min-v", lowest_v, lambda kind: kind.lowest_v)
    if highest_v > typical.voltage_max_v + 0.051:
        tell(
            f"warning: most {chemistry} cells are charged to {typical.voltage_max_v:g} V at most; check the data sheet"
        )
    name = name or f"{chemistry} {capacity_ah:g} Ah"
    if len(name) > _LONGEST_NAME:
        raise CellgaugeError(f"--name: is {len(name)} characters long; give at most {_LONGEST_NAME}")
    cell = Cell(name.encode(errors="replace").decode(), capacity_ah, lowest_v, highest_v)
    return build_model(cell, generic_sections(cell, chemistry), chemistry=typical.code)


def _known(chemistry: str) -> str:
    folded = chemistry.strip().lower()
    folded = _OTHER_NAMES.get(folded, folded)
    if folded not in CHEMISTRIES:
        raise CellgaugeError(
            f"--chemistry {chemistry}: not known; give li-ion (NMC or NCA), lipo or lfp, or `train` on the cell's logs"
        )
    return folded


def _check_capacity(chemistry: str, capacity_ah: float, tell: Callable[[str], None]) -> None:
    in_mah = f"if that is in mAh, give {capacity_ah / 1000:g}"
    if not capacity_ah >= _CAPACITIES_AH[0] or math.isinf(capacity_ah):
        raise CellgaugeError(f"--capacity-ah {capacity_ah:g}: not possible; give the label's capacity in ampere-hours")
    if capacity_ah >= _CAPACITIES_AH[1] or capacity_ah > 2.5 * _LARGEST_USUAL_AH[chemistry]:
        raise CellgaugeError(
            f"--capacity-ah {capacity_ah:g}: no {chemistry} cell is that large; {in_mah}; for cells in parallel, give "
            "one cell's, and set parallel in the board file"
        )
    if capacity_ah > _LARGEST_USUAL_AH[chemistry]:
        tell(f"warning: {capacity_ah:g} Ah is very large for one {chemistry} cell; {in_mah}")


def _check_voltage(chemistry: str, flag: str, volts: float, span: Callable[[Chemistry], tuple[float, float]]) -> None:
    low_v, high_v = span(CHEMISTRIES[chemistry])
    if low_v <= volts <= high_v:
        return
    typical = CHEMISTRIES[chemistry]
    usual_v = typical.voltage_max_v if "max" in flag else typical.voltage_min_v
    series = round(volts / usual_v) if math.isfinite(volts) else 0
    others = [name for name, kind in CHEMISTRIES.items() if span(kind)[0] <= volts <= span(kind)[1]]
    if low_v <= volts / 1000 <= high_v:
        cure = f"if that is in mV, give {volts / 1000:g}"
    elif 2 <= series <= _MOST_IN_SERIES and low_v <= volts / series <= high_v:
        cure = f"if that is a pack of {series} in series, give {volts / series:.3g}, and set series in the board file"
    elif abs(volts - _NOMINAL_V[chemistry]) < 0.11:
        cure = "that may be the nominal voltage" + (f", or a limit of {others[0]}" if others else "")
        cure += f"; give the limit (usually {usual_v:g}), or check --chemistry"
    elif others:
        cure = f"that is a limit of {others[0]}; check --chemistry"
    else:
        cure = f"leave it out for the usual {usual_v:g}"
    raise CellgaugeError(f"{flag} {volts:g}: one {chemistry} cell has {low_v:g} to {high_v:g} V there; {cure}")
