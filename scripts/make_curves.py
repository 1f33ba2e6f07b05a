"""Average the open-circuit curves of PyBaMM's published cells into host/cellgauge/model/generic_curves.json.

Needs `pip install ".[samples]"`. PyBaMM and its parameter sets are under the BSD 3-Clause licence.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pybamm

TARGET = Path(__file__).resolve().parent.parent / "host" / "cellgauge" / "model" / "generic_curves.json"
SOC_PCT = [0, 0.5, 1, 1.5, 2, 3, 4, 5, 6.5, 8, 10, 12.5, *range(15, 96, 5), 97, 98, 99, 99.5, 100]
LFP_PLATEAU_V = 3.44  # against lithium, as it is usually quoted. The one published LFP cathode is a fit that lies lower

# chemistry: the voltages at 0 and 100 %, and each cell as the sets that give its balance and cathode, and its anode
CELLS = {
    "li-ion": ((2.5, 4.19), [(name, name) for name in ("Chen2020", "ORegan2022", "Mohtat2020", "NCA_Kim2011")]),
    "lipo": ((2.75, 4.19), [(name, name) for name in ("Ai2020", "Marquis2019", "Ecker2015")]),
    "lfp": ((2.0, 3.5), [("Prada2013", name) for name in ("Ai2020", "Marquis2019", "Ecker2015", "Mohtat2020")]),
}


def potential_v(name: str, electrode: str, filled: Any) -> Any:
    values = pybamm.ParameterValues(name)
    return np.ravel(values.process_symbol(values[f"{electrode} electrode OCP [V]"](pybamm.Vector(filled))).evaluate())


def curve_v(cathode: str, anode: str, limits_v: tuple[float, float]) -> Any:
    values, sites, lithium = pybamm.ParameterValues(cathode), {}, 0.0
    for side in ("negative", "positive"):
        electrode = f"{side.title()} electrode"
        volume = values[f"{electrode} active material volume fraction"] * values[f"{electrode} thickness [m]"]
        sites[side] = volume * values[f"Maximum concentration in {side} electrode [mol.m-3]"]
        lithium += volume * values[f"Initial concentration in {side} electrode [mol.m-3]"]
    negative = np.linspace(1e-4, 0.999, 5000)
    positive = (lithium - sites["negative"] * negative) / sites["positive"]
    possible = (positive > 5e-4) & (positive < 0.9999)
    negative, positive = negative[possible], positive[possible]
    volts = potential_v(cathode, "Positive", positive) - potential_v(anode, "Negative", negative)
    if cathode == "Prada2013":
        volts += LFP_PLATEAU_V - potential_v(cathode, "Positive", np.array([0.5]))[0]
    volts = np.maximum.accumulate(volts)
    empty, full = np.interp(limits_v, volts, negative)
    curve = np.interp(empty + (full - empty) * np.array(SOC_PCT) / 100, negative, volts)
    curve[[0, -1]] = limits_v
    return curve


def main() -> None:
    curves = {"soc_pct": SOC_PCT}
    for chemistry, (limits_v, cells) in CELLS.items():
        curves[chemistry] = np.mean([curve_v(*cell, limits_v) for cell in cells], axis=0).round(4).tolist()
    lines = [f"  {json.dumps(name)}: {json.dumps(numbers)}" for name, numbers in curves.items()]
    TARGET.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
